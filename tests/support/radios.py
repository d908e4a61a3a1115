"""Stand-ins for gr-soapy, gr-uhd and gr-audio that refuse what the drivers refuse. No test opens a device."""

import contextlib
import types
from typing import NamedTuple
from unittest import mock

import gnuradio
import numpy as np
from gnuradio import blocks, gr

from support import flowgraph as fg


class Limits(NamedTuple):
    antennas: tuple
    rates: tuple  # (low, high) pairs
    gains: tuple
    frequencies: tuple


def _only(*rates):
    return tuple((rate, rate) for rate in rates)


_HACKRF_RATES = _only(*(1e6 * n for n in range(1, 21)))
# From SoapyHackRF's and SoapyRTLSDR's settings, and UHD's manual for the B200. SoapyRTLSDR gained ranges of
# rates only in 2021; the list here is the older one, all of which the ranges allow too.
_RTL_RATES = _only(250e3, 1024e3, 1536e3, 1792e3, 1920e3, 2048e3, 2160e3, 2560e3, 2880e3, 3200e3)
DEVICES = {
    ("hackrf", "tx"): Limits(("TX/RX",), _HACKRF_RATES, (0, 61), (0, 7.25e9)),
    ("hackrf", "rx"): Limits(("TX/RX",), _HACKRF_RATES, (0, 116), (0, 7.25e9)),
    ("rtlsdr", "rx"): Limits(("RX",), _RTL_RATES, (0, 49.6), (27e6, 1764e6)),
    ("b200", "tx"): Limits(("TX/RX",), ((62.5e3, 56e6),), (0, 89.8), (70e6, 6e9)),
    ("b200", "rx"): Limits(("TX/RX", "RX2"), ((62.5e3, 56e6),), (0, 76), (70e6, 6e9)),
}


class Radio(gr.hier_block2):
    """Receives `air(rate)` once, or swallows what is sent. With several channels, that has a row for each."""

    def __init__(self, device, direction, air, channels=1):
        none, ports = gr.io_signature(0, 0, 0), gr.io_signature(channels, channels, 8)
        super().__init__("radio", *((ports, none) if direction == "tx" else (none, ports)))
        self.limits, self.air, self.channels = DEVICES[device, direction], air, [{} for _ in range(channels)]
        self.settings = self.channels[0]
        if direction == "tx":
            self.stream = blocks.null_sink(8)
            self.connect(self, blocks.throttle(8, 1e6), self.stream)
        else:
            self.sources = [fg.source([0j]) for _ in range(channels)]
            for port, source in enumerate(self.sources):
                self.connect(source, (self, port))

    def set(self, name, value, channel=0):
        limits = self.limits
        if name == "frequency":  # A driver may tune as near as it can, and carry on.
            value = min(max(value, limits.frequencies[0]), limits.frequencies[1])
        allowed = {
            "antenna": lambda: value in limits.antennas,
            "rate": lambda: any(low <= value <= high for low, high in limits.rates),
            "gain": lambda: limits.gains[0] <= value <= limits.gains[1],
            "frequency": lambda: True,
            "bandwidth": lambda: value >= 0,
        }.get(name, lambda: not value)  # Of corrections and automatic modes, only "off" is safe.
        if not allowed():
            raise ValueError(f"unsupported {name}: {value!r}")
        self.channels[channel][name] = value
        if name == "rate" and self.air:
            for source, samples in zip(self.sources, np.atleast_2d(self.air(value)), strict=True):
                source.set_data(samples.tolist())


class SoapyRadio(Radio):
    def __getattr__(self, name):
        if name.startswith("set_"):
            return lambda channel, value: self.set(name[4:].removeprefix("sample_"), value)
        return super().__getattr__(name)

    def get_frequency(self, channel):
        return self.settings["frequency"]


class UhdRadio(Radio):
    def set_samp_rate(self, rate):
        self.set("rate", rate)

    def set_center_freq(self, frequency, channel):
        self.set("frequency", frequency, channel)

    def set_antenna(self, antenna, channel):
        self.set("antenna", antenna, channel)

    def set_gain(self, gain, channel):
        self.set("gain", gain, channel)

    def get_center_freq(self, channel):
        return self.settings["frequency"]


class SoundCard(gr.hier_block2):
    """Records `air(rate)` once, or keeps what is played."""

    def __init__(self, rate, plays, air):
        if not isinstance(rate, int) or rate not in (44100, 48000, 96000):
            raise ValueError(f"unsupported rate: {rate!r}")
        none, one = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 4)
        super().__init__("sound card", *((one, none) if plays else (none, one)))
        if plays:
            self.stream = blocks.vector_sink_f()
            self.connect(self, blocks.throttle(4, 10 * rate), self.stream)
        else:
            self.connect(fg.source(air(rate) if air else [0.0]), self)


@contextlib.contextmanager
def mocked(air=None):
    """Replace the drivers while a flowgraph is built. Gives the list of the radios that it opens."""
    opened = []

    def opener(kind, direction):
        def open_radio(arguments, stream_args, *_):
            channels = len(stream_args["channels"]) if kind is UhdRadio else 1
            device = arguments.removeprefix("driver=") if kind is SoapyRadio else "b200"
            opened.append(kind(device, direction, air, channels))
            return opened[-1]

        return open_radio

    drivers = {
        "audio": types.SimpleNamespace(
            source=lambda rate, *_: SoundCard(rate, False, air),
            sink=lambda rate, *_: SoundCard(rate, True, air),
        ),
        "soapy": types.SimpleNamespace(source=opener(SoapyRadio, "rx"), sink=opener(SoapyRadio, "tx")),
        "uhd": types.SimpleNamespace(
            usrp_source=opener(UhdRadio, "rx"), usrp_sink=opener(UhdRadio, "tx"), stream_args=dict
        ),
    }
    with mock.patch.multiple(gnuradio, create=True, **drivers):
        yield opened
