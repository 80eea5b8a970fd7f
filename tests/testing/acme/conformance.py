from typing import ClassVar

from acme_meter import AcmeDriver, AcmeSimulator

from exhaustd.testing import DriverConformance


class TestAcme(DriverConformance):
    driver = AcmeDriver
    simulator = AcmeSimulator
    settings: ClassVar = {"channels": {"fuel_flow": {"source": "F1"}}}
    values: ClassVar = {"fuel_flow": 12.5}
