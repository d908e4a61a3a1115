"""A report as lines for people."""

from typing import Any

from ..standards.interface import Finder


def describe(report: dict[str, Any], finder: Finder) -> str:
    """`finder` words what is particular to the signal that it found."""
    rows = finder.describe(report)
    if report.get("frequency_hz"):
        rows.append(("Tuned to", f"{report['frequency_hz'] / 1e6:.10g} MHz"))
    cfo_khz, sfo_ppm = report["frequency_offset_hz"] / 1e3, report["clock_error_ppm"]
    swapped = ", I and Q swapped" if report["iq_swapped"] else ""
    again = report["reacquisitions"]
    lost = f"; lost and found again {again} time{'s' * (again > 1)}" if again else ""
    rows += [
        ("Receiver", f"offset {cfo_khz:+.2f} kHz, clock {sfo_ppm:+.1f} ppm{swapped}"),
        ("Sounded", f"{report['sounded_s']:.3g} s{lost}"),
        ("SNR", f"{report['snr_db']:.1f} dB"),
        ("Doppler", f"{report['doppler_hz']:.1f} Hz"),
        ("Delay spread", f"{report['delay_spread_us']:.3f} µs (resolution {report['resolution_us']:.3g} µs)"),
    ]
    table = [f"{path['delay_us']:10.3f}  {path['power_db']:10.1f}" for path in report["paths"]]
    heading = "Delay (µs)  Power (dB)" if table else "No path stands out of the noise."
    return "\n".join([*(f"{name:14}{value}" for name, value in rows), "", heading, *table])
