title: Utah cage in a torso tank
description: >-
  One measured beat at 602 sites of a cage round a heart and at 192 electrodes of the tank that it hangs in.
  The files give no reliable units or rate; mm, mV and 1 kHz are inferred. Potentials on a cage are smooth,
  so they are easy to recover.
credit: >-
  SCI Institute, University of Utah, from the Forward/Inverse Toolkit
licence: >-
  None stated
files:
  "tank.fld":
    url: https://raw.githubusercontent.com/SCIInstitute/FwdInvToolkit/4ba97cfcb04251673bb89a4b4250550435ea308c/Data/pot_based_BEM_forward/tank.fld
    sha256: "b4f9f0b8adb3e3f86a3033b0853ef26fdb4d656a6783cc79e7f48b90dd0cc8ed"
  "cage.fld":
    url: https://raw.githubusercontent.com/SCIInstitute/FwdInvToolkit/4ba97cfcb04251673bb89a4b4250550435ea308c/Data/pot_based_BEM_forward/cage.fld
    sha256: "907bc78adfc0f2d7a4ec9a6dba2dfb15be1b2432a0b0be65314dfb9f43481b55"
  "tank_measured_only.fld":
    url: https://raw.githubusercontent.com/SCIInstitute/FwdInvToolkit/4ba97cfcb04251673bb89a4b4250550435ea308c/Data/pot_based_BEM_forward/tank_measured_only.fld
    sha256: "328eb73806b018ef26fa7387e5367f37fd58e84ec233886589822cd09547b0da"
  "Utankr.mat":
    url: https://raw.githubusercontent.com/SCIInstitute/FwdInvToolkit/4ba97cfcb04251673bb89a4b4250550435ea308c/Data/pot_based_BEM_forward/Utankr.mat
    sha256: "cd324372caf6422f7f1bf0b96b1ad9d0161100881c70976ef2481596f247ed55"
  "Ucager.mat":
    url: https://raw.githubusercontent.com/SCIInstitute/FwdInvToolkit/4ba97cfcb04251673bb89a4b4250550435ea308c/Data/pot_based_BEM_forward/Ucager.mat
    sha256: "68272e09758fd0cf296a5e83d2b886343e29d91683715e686428d1ecd3244424"
