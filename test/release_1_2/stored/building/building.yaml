floors:
  - {name: ground, elevation_m: 0.0, map: ground.yaml}
  - {name: first, elevation_m: 4.08, map: first.yaml}
  - {name: second, elevation_m: 8.16, map: second.yaml}
