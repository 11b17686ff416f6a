from almsim.cli.main import main


def test_stability_runs_on_given_parameters(capsys):
    given = ["design.xi_pos=0.05", "design.xi_neg=[0.1,0.4]", "design.gamma_pos=20", "design.gamma_neg=4"]
    assert main(["experiment=stability", "cluster=serial", *given]) == 0
    printed = capsys.readouterr().out
    assert "yes" in printed and "not covered" in printed and "unstable" not in printed
