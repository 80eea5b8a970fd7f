"""The far end of the broker, which notes everything that the daemon lets out."""

import json
import signal
from pathlib import Path

from support.processes import Mosquitto, Subscriber


class ForgetfulBroker(Mosquitto):
    """It remembers one subscriber's session and nothing else, however it is stopped."""

    def __init__(self, folder):
        settings = f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
        super().__init__(folder, settings)
        self._memory = Path(folder, "mosquitto.db")

    def __enter__(self):
        super().__enter__()
        with self.subscriber(lambda topic, payload: None):
            pass
        self.stop()
        self._session = self._memory.read_bytes()
        return self.start()

    def subscriber(self, hear):
        def on_message(_, __, message):
            if not message.retain:
                hear(message.topic.split("/", 2)[2], message.payload)

        def configure(client):
            client.on_message = on_message

        return Subscriber(self.port, configure, client_id="witness", clean_session=False)

    def kill(self):
        self.stop(signal.SIGKILL)
        self._memory.write_bytes(self._session)


class Witness:
    def __init__(self):
        self.history = {}
        self.highest = {}
        """By stream, the highest of each total."""
        self.totals_seen = self.falls = self.reused = self.repeated = self.out_of_order = 0

    def hear(self, topic, payload):
        if topic == "totals":
            self.see(topic, json.loads(payload))
        elif topic == "live":
            self.see(topic, {"co2_g": json.loads(payload)["co2_total_g"]})
        elif topic == "history":
            for row in json.loads(payload):
                self.repeated += row["seq"] in self.history
                self.out_of_order += row["seq"] > len(self.history)
                self.reused += self.history.setdefault(row["seq"], row) != row

    def see(self, stream, totals):
        highest = self.highest.setdefault(stream, {})
        for name in ("co2_g", "fuel_g", "uncovered_s", "samples"):
            if name in totals:
                value = totals[name] or 0
                self.totals_seen += 1
                self.falls += value < highest.get(name, 0)
                highest[name] = max(value, highest.get(name, 0))

    def scrape(self, daemon):
        metrics = daemon.metrics()
        totals = {
            "co2_g": metrics.get("exhaustd_co2_grams_total"),
            "samples": metrics["exhaustd_samples_total"],
        }
        self.see("metrics", totals)
        return totals

    def is_ahead_of(self, totals):
        streams = list(self.highest.values())
        return any(value > (totals[n] or 0) for s in streams for n, value in list(s.items()))
