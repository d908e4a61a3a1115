title: gr-skts
version: 0.1.0
brief: Sparse, time-varying channel estimation for GNU Radio and NumPy
tags:
  - sdr
  - channel estimation
  - channel sounding
  - equalizer
  - fading
  - ofdm
  - lte
author:
  - The gr-skts contributors
copyright_owner:
  - The gr-skts contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Estimates sparse, time-varying radio channels from very few pilots, for OFDM and for a single carrier. It learns the
  paths, the Doppler and the noise by itself. With it come equalisers, packet links, fading channel models, a
  channel sounder for LTE, 5G NR, DVB-T and DRM, and the sparse Kalman tree search (sKTS) of Choi and Shim.
file_format: 1
