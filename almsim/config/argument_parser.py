"""The parser of the command line, shared by Hydra's flags and almsim's other commands."""

import argparse
from typing import NoReturn

from almsim.errors import InputError


class ArgumentParser(argparse.ArgumentParser):
    """Raises InputError for a bad command line, where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")
