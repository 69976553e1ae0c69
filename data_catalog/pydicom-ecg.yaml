title: Twelve-lead ECG from pydicom
description: >-
  Ten seconds of a real twelve-lead ECG at 1 kHz. It is installed with pydicom, so it needs no download.
credit: >-
  The file waveform_ecg.dcm among pydicom's test files
licence: >-
  Distributed with pydicom, under its MIT licence
