import pytest

from support.harness import cli, prices


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_unless_that_was_done_ahead(tmp_path):
    prices(200).to_csv(path := tmp_path / "prices.csv")
    forecast = ("forecast", path, "--model", "random-walk", "--horizon", 3)
    cold, ahead = ({"NUMBA_CACHE_DIR": str(tmp_path / name)} for name in ("cold", "ahead"))
    first = cli(*forecast, env=cold)
    assert first.stderr.count("compiling") == 1
    assert cli("compile", "random-walk", env=ahead).stdout == "random-walk: ready\n"
    later = cli(*forecast, env=ahead)
    assert later.stdout == first.stdout and "compiling" not in later.stderr


def test_an_unknown_model_is_refused():
    assert "did you mean 'egarch'" in cli("compile", "egarh", expect=2).stderr
