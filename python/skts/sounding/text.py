"""A report as lines for people."""

from typing import Any

from ..standards.interface import Finder


def describe(report: dict[str, Any], finder: Finder) -> str:
    """`finder` words what is particular to the signal that it found."""
    rows = finder.describe(report)
    if report.get("frequency_hz"):
        rows.append(("Tuned to", f"{report['frequency_hz'] / 1e6:.10g} MHz"))
    cfo_hz, sfo_ppm, doppler_hz = (
        report[key] for key in ("frequency_offset_hz", "clock_error_ppm", "doppler_hz")
    )
    offset = f"{cfo_hz / 1e3:+.2f} kHz" if abs(cfo_hz) >= 1e3 else f"{cfo_hz:+.1f} Hz"
    clock = "" if sfo_ppm is None else f", clock {sfo_ppm:+.1f} ppm"
    swapped = ", I and Q swapped" if report["iq_swapped"] else ""
    again = report["reacquisitions"]
    lost = f"; lost and found again {again} time{'s' * (again > 1)}" if again else ""
    rows += [
        ("Receiver", f"offset {offset}{clock}{swapped}"),
        ("Sounded", f"{report['sounded_s']:.3g} s{lost}"),
        ("SNR", f"{report['snr_db']:.1f} dB"),
        ("Doppler", "too few symbols to tell" if doppler_hz is None else f"{doppler_hz:g} Hz"),
        ("Delay spread", f"{report['delay_spread_us']:.3f} µs (resolution {report['resolution_us']:.3g} µs)"),
    ]
    table = [f"{path['delay_us']:10.3f}  {path['power_db']:10.1f}" for path in report["paths"]]
    heading = "Delay (µs)  Power (dB)" if table else "No path stands out of the noise."
    return "\n".join([*(f"{name:14}{value}" for name, value in rows), "", heading, *table])
