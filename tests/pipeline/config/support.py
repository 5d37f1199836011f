from pipeline._config.compose import compose_runs
from pipeline._config.python import compose_python
from pipeline._config.settings import parse_settings
from pipeline._input.user_code import contained


def settings(*overrides):
    [composed] = compose_runs(overrides)
    with contained():
        return parse_settings(composed)


def from_python(sweep=None, **keywords):
    with contained():
        return parse_settings(compose_python(sweep, keywords))
