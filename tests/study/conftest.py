from tests.study.fixtures import case_file, plugins, trouble  # noqa: F401
