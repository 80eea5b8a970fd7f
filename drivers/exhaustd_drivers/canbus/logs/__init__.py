"""Reading CAN log files into frames in time order."""
