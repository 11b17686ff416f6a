"""The default figures, and their files."""

import warnings
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import almsim
from almsim.report.figures import fonts
from almsim.report.figures.files import write_figure


def test_methods_share_a_panel_and_names_are_legible_without_their_font(store, monkeypatch):
    monkeypatch.setattr(fonts, "_family_for", lambda character: None)
    with pytest.warns(almsim.AlmsimWarning, match="No installed font"):
        figures = almsim.plot(store)
    assert set(figures) == {"rate", "rate-nested-loops", "rate-size-power", "rate-surface"}
    for figure in (figures[name] for name in figures.keys() - {"rate-surface"}):
        assert [text.get_text() for text in figure.legends[0].get_texts()] == ["exact", "HanGug liberal"]
    with warnings.catch_warnings(action="error"):
        figures["rate"].savefig("rate.png")
    exact, liberal = figures["rate-size-power"].axes[0].lines[:2]
    assert exact.get_ydata() == pytest.approx(liberal.get_ydata(), abs=0.01)  # They order the samples alike.


def test_the_same_figure_gives_the_same_files():
    def files(folder):
        figure = Figure((2, 2), layout="constrained")
        figure.subplots().plot([1, 3, 2])
        write_figure(figure, Path(folder, "line"))
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}

    first = files("first")
    assert first == files("second")
    assert first["line.png"].startswith(b"\x89PNG") and first["line.pdf"].startswith(b"%PDF")
    assert b"CreationDate" not in first["line.pdf"]
