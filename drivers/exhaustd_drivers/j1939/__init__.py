"""SAE J1939: the engine data of trucks, buses and off-road machines."""
