title: Dalhousie torso
description: >-
  The human torso (352 nodes) and epicardium (98 nodes) of MacLeod 1990, with 117 electrodes and a coronary
  tree. It has no recorded potentials.
credit: >-
  Dalhousie University, distributed with map3d. R. S. MacLeod and C. R. Johnson, Map3d: interactive
  scientific visualization for bioengineering data, IEEE EMBS 15th Annual International Conference, 30-31,
  1993
licence: >-
  MIT-style; publications must cite map3d
files:
  "daltorso.pts":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/torso/daltorso.pts
    sha256: "f8859dd11db3f62ca2916a6aabb05498c415b377051c2fe1da87a8661e9f9ad6"
  "daltorso.fac":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/torso/daltorso.fac
    sha256: "44d73ff6f52fe65ab31926001335e0015e374e017786f12e4249a730956e705b"
  "dalepi.pts":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/torso/dalepi.pts
    sha256: "96ccf05ff55cbc214d141b40a35d028c9e9fadfa100f61840c97d728ae2f82e5"
  "dalepi.fac":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/torso/dalepi.fac
    sha256: "fd49251a89938741d137e4c1a66834493149b185390fda3f4f609f5af77075bd"
  "daltorso.leadlinks":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/torso/daltorso.leadlinks
    sha256: "49fb7c46d89bd8a8da4053fa76cb23a2ec6bee207608f4e30f8cb674959dc17f"
  "dalepi-def.lmark":
    url: https://raw.githubusercontent.com/SCIInstitute/map3d/a99e396d6ab7046f68fc60a5451eb76b10c3add3/geom/torso/dalepi-def.lmark
    sha256: "58cdb96e902d3998313cf7bb6e8c885d89cbb1819a714e53f09891c811e0c4f9"
