from tests.report.conftest import browser, cli, files, metrics, refusal, tab  # noqa: F401
