"""Why an instrument gave no reading, from what passed on its port or bus."""

from exhaustd.commissioning.listening import Look
from exhaustd.instruments import wires
from exhaustd.instruments.captures.events import Kind, text_share
from exhaustd.instruments.settings import PortSettings

_ENOUGH_BYTES = 8
_SHOWN_IDENTIFIERS = 12
_SILENT_BUS = (
    "The bus is silent. Check that the sender is on, the bit rate, CAN-H and CAN-L, and the two "
    "120 ohm terminators."
)


def explain_no_readings(look: Look) -> str | None:
    """None if the wire never opened: the failure says why."""
    wire = next((e.payload for e in look.traffic if e.kind is Kind.OPEN), None)
    settings = look.instrument.driver.settings
    if look.identifiers:
        busiest = sorted(name for name, _ in look.identifiers.most_common(_SHOWN_IDENTIFIERS))
        return (
            "The bus works, but no frame on it holds a channel. Check the driver and the sources. "
            f"Of its {len(look.identifiers)} identifiers, the busiest are {', '.join(busiest)}."
        )
    if wire == "bus":
        return _SILENT_BUS
    if wire == "port" and isinstance(settings, PortSettings):
        return explain_bytes(settings, _joined(look, Kind.SENT), _joined(look, Kind.RECEIVED))
    return None


def _joined(look: Look, kind: Kind) -> bytes:
    payloads = (event.payload for event in look.traffic if event.kind is kind)
    return b"".join(payload for payload in payloads if isinstance(payload, bytes))


def explain_bytes(settings: PortSettings, sent: bytes, received: bytes) -> str:
    on_network = wires.is_tcp(settings.port)
    if not received:
        cause = (
            "The connection opens, so check the port number, the protocol"
            if on_network
            else f"Check the power, the cable (pins 2 and 3, or A and B, may need swapping), "
            f"the baud rate ({settings.baud})"
        )
        what = "the instrument's address" if sent else "that its output is switched on"
        return f"Silence: not one byte came. {cause} and {what}."
    if len(received) > 1 and sent.startswith(received):
        return (
            "Only the requests come back, as from an RS-485 adapter's echo or a loopback. Check "
            "the instrument's address, its power and the cable."
        )
    if on_network and sent[2:5] == received[2:5] == bytes(3) and sent[:2] != received[:2]:
        return (
            "Modbus TCP replies arrive, but with another transaction id than their requests. Set "
            "check_transaction_id = false."
        )
    if text_share(received) > 0.95:
        return (
            "Readable text arrives, so the line settings are right, but it gives no reading. "
            "Compare the raw reply with the driver and the sources."
        )
    where = " in the serial converter" if on_network else ""
    if parity := _parity_of_seven_bit_text(received):
        return f'This is text with a parity bit. Set data_bits = 7 and parity = "{parity}"{where}.'
    now = "" if on_network else f" ({settings.baud} now)"
    return (
        "Bytes arrive that give no reading. Garbage is the usual sign of a wrong baud rate: set "
        f"the instrument's own{where}{now}. If that is right, check the parity and the protocol."
    )


def _parity_of_seven_bit_text(data: bytes) -> str | None:
    if len(data) < _ENOUGH_BYTES or text_share(bytes(byte & 0x7F for byte in data)) < 0.95:
        return None
    odd_share = sum(byte.bit_count() % 2 for byte in data) / len(data)
    return "odd" if odd_share > 0.95 else "even" if odd_share < 0.05 else None
