"""The LTE downlink, as far as a sounder needs it. Clause numbers are those of 3GPP TS 36.211."""
