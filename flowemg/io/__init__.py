"""Files, Lab Streaming Layer, serial ports and plots."""
