title: Human beat, CinC Challenge 2007
description: >-
  The averaged 120-lead beat of a patient with an old infarct (case 1), with its wave boundaries,
  interpolated to the 352 nodes of the Dalhousie torso. That torso and its heart are not this patient's own.
credit: >-
  PhysioNet/Computers in Cardiology Challenge 2007 and Dalhousie University, from a third party's copy
licence: >-
  Reported as ODC-By
files:
  "case0001.dat":
    url: https://raw.githubusercontent.com/ramirovaldesjara/cnn-gru/fb1e14f930084e1d03cf8451fbb90225860755e9/data/case0001.dat
    sha256: "3a12ab5c9783c4ea67dd5fbcc779e2d1d20221fccdf2491263d733b7b72ddbeb"
requires: [dalhousie]
