import pytest

from harness import Lab
from harness.pump_house import PumpHouse


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as made:
        yield made


@pytest.fixture
def house(lab):
    return lab.own(PumpHouse(lab))


def pytest_collection_modifyitems(items):
    """Starts the longest test first, so that it runs beside the others and not after them."""
    items.sort(key=lambda item: item.name != "test_a_minute_of_torture")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Shows the end of each part's log when a test fails."""
    report = (yield).get_result()
    if report.failed and "lab" in getattr(item, "funcargs", {}):
        for log in sorted(item.funcargs["lab"].folder.glob("*.log")):
            report.sections.append((log.name, log.read_text(errors="replace")[-4000:]))
