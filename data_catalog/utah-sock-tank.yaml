title: Utah sock in a torso tank
description: >-
  A measured beat and a half at 128 electrodes on the heart itself and at 192 of the tank. The rate of 1 kHz is
  assumed, and the order of the tank's channels is inferred from how well the forward solution fits. These
  potentials are hard to recover.
credit: >-
  University of Utah, distributed with map3d. R. S. MacLeod and C. R. Johnson, Map3d: interactive scientific
  visualization for bioengineering data, IEEE EMBS 15th Annual International Conference, 30-31, 1993
licence: >-
  MIT-style; publications must cite map3d
files:
  "tank_full_771.pts":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/tank_full_771.pts
    sha256: "ee35234acdf12b7249641e883b3caff7aa9744525bcecdc9b87685c28ccb913f"
  "tank_full_771.fac":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/tank_full_771.fac
    sha256: "e7e1ffbe85b8fea831a1c31949b2905e5d6605acba8cf7c40f4e679c88b31c24"
  "tank_leads_192.pts":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/tank_leads_192.pts
    sha256: "907fa6658148a550790a07e5e29a5366514f3cf5631eefdf32fe9a52fd06b500"
  "25feb97_sock_closed.pts":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/25feb97_sock_closed.pts
    sha256: "22138822dd6e18058cd8403d5dbf7ab58072739cc1de318804c714080c897f0e"
  "25feb97_sock_closed.fac":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/25feb97_sock_closed.fac
    sha256: "45cca079caf3d7fa195a31cc25f79041d5baf47ddbd26e089fd8bee46ac8f255"
  "25feb97_sock.lmarks":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/25feb97_sock.lmarks
    sha256: "3fa5010bf020530d08825fde71bad90e190dc0b1f8c5504c857cbac55eb9058b"
  "sock128.channels":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/tank/sock128.channels
    sha256: "c1dffa2f195d4c7a8b67b7be371383e899e40d99cdd8afe9922c76050e32777a"
  "cool1-atdr-run1.mat":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/data/tank/cool1-atdr-run1.mat
    sha256: "ceef643b45aa29b1a7dcb4969692a3a33acf3dec657eef5291ddd39b5f70177f"
