"""What reading and switching share: numbering requests, and putting refusals into words."""

import itertools

from exhaustd.instruments import Clock, Port
from exhaustd_drivers.modbus import codec
from exhaustd_drivers.modbus.codec import Addresses, Reply, ReplyReader, Request
from exhaustd_drivers.modbus.settings import ModbusSettings
from exhaustd_drivers.wire.polling import Poller

_EXCEPTIONS = {
    codec.ILLEGAL_FUNCTION: "illegal function. Check whether the table is holding or input",
    codec.ILLEGAL_ADDRESS: "illegal address. Check the address, its table and address_base",
    codec.ILLEGAL_VALUE: "illegal value. Check the address and the type",
    codec.DEVICE_FAILURE: "the instrument has failed",
    6: "the instrument is busy",
    10: "the gateway has no path to it. Check unit_id",
    11: "the gateway got no reply from it. Check unit_id and the gateway's serial line",
}
# Shared, so that instruments on one connection never use the same number.
_TRANSACTIONS = itertools.count()


def new_poller(port: Port, clock: Clock, settings: ModbusSettings) -> Poller:
    framing = "Modbus TCP (socket:// sends RTU)" if settings.is_tcp else "Modbus RTU"
    return Poller(
        port,
        clock,
        settings,
        also_check=f"unit_id ({settings.unit_id}), that the instrument speaks {framing}",
        least_gap_s=0 if settings.is_tcp else max(3.5 * 11 / settings.baud, 0.00175),
        numbered=settings.is_tcp and settings.check_transaction_id,
    )


def new_request(
    settings: ModbusSettings, span: Addresses, switch_on: bool | None = None
) -> Request:
    transaction = next(_TRANSACTIONS) % 65535 + 1 if settings.is_tcp else None
    return Request(settings.unit_id, span, transaction, switch_on)


def reader_of(settings: ModbusSettings, request: Request) -> ReplyReader:
    return ReplyReader(request, any_transaction=not settings.check_transaction_id)


def refusal(reply: Reply) -> str | None:
    if reply.exception is None:
        return None
    return f"exception {reply.exception}, {_EXCEPTIONS.get(reply.exception, 'see its manual')}."
