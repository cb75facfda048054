# How `msalign cluster -polarity` names ions. Copy this file and give it to -rules to change it.
#
# An ion's m/z is (molecules * M + mass) / |charge|. A reading of a cluster scores the sum of its
# ions' weights, and needs at least one ion that is not a `fragment`. Two readings whose scores
# differ by less than `margin` leave their ions unlabelled.
margin: 0.75

# `ratio` is the range of heavy over light intensity. With `per_carbon`, it is multiplied by the
# most carbons that the mass allows. Steps of such an isotope may follow each other.
isotopes:
  - {name: 13C, mass: 1.003355, ratio: [0.002, 0.014], per_carbon: true}
  - {name: 34S, mass: 1.995796, ratio: [0.025, 0.16]}
  - {name: 37Cl, mass: 1.997050, ratio: [0.22, 0.75]}
  - {name: 81Br, mass: 1.997953, ratio: [0.8, 1.2]}

ions:
  - {name: "[M+H]+", charge: 1, mass: 1.007276, weight: 3}
  - {name: "[M+Na]+", charge: 1, mass: 22.989221, weight: 2.5}
  - {name: "[M+K]+", charge: 1, mass: 38.963158, weight: 1.5}
  - {name: "[M+NH4]+", charge: 1, mass: 18.033826, weight: 1.5}
  - {name: "[M+2Na-H]+", charge: 1, mass: 44.971165, weight: 1}
  - {name: "[M+2H]2+", charge: 2, mass: 2.014553, weight: 1}
  - {name: "[M+H+Na]2+", charge: 2, mass: 23.996497, weight: 0.5}
  - {name: "[2M+H]+", charge: 1, molecules: 2, mass: 1.007276, weight: 1.5}
  - {name: "[2M+Na]+", charge: 1, molecules: 2, mass: 22.989221, weight: 1.5}
  - {name: "[2M+K]+", charge: 1, molecules: 2, mass: 38.963158, weight: 0.5}
  - {name: "[M+H-H2O]+", charge: 1, mass: -17.003288, weight: 2, fragment: true}
  - {name: "[M+H-2H2O]+", charge: 1, mass: -35.013853, weight: 0.7, fragment: true}
  - {name: "[M+H-NH3]+", charge: 1, mass: -16.019273, weight: 1.5, fragment: true}
  - {name: "[M+H-CO2]+", charge: 1, mass: -42.982553, weight: 0.7, fragment: true}
  - {name: "[M+H-HCOOH]+", charge: 1, mass: -44.998203, weight: 0.7, fragment: true}
  - {name: "[M+H-SO3]+", charge: 1, mass: -78.949539, weight: 0.7, fragment: true}
  - {name: "[M+H-C6H10O5]+", charge: 1, mass: -161.045547, weight: 0.7, fragment: true}

  - {name: "[M-H]-", charge: -1, mass: -1.007276, weight: 3}
  - {name: "[M+Cl]-", charge: -1, mass: 34.969401, weight: 1.5}
  - {name: "[M+HCOO]-", charge: -1, mass: 44.998203, weight: 2}
  - {name: "[M+CH3COO]-", charge: -1, mass: 59.013853, weight: 1.5}
  - {name: "[M+Na-2H]-", charge: -1, mass: 20.974668, weight: 1.5}
  - {name: "[M+K-2H]-", charge: -1, mass: 36.948605, weight: 0.7}
  - {name: "[M-2H]2-", charge: -2, mass: -2.014553, weight: 1}
  - {name: "[2M-H]-", charge: -1, molecules: 2, mass: -1.007276, weight: 1.5}
  - {name: "[2M+Na-2H]-", charge: -1, molecules: 2, mass: 20.974668, weight: 0.7}
  - {name: "[M-H-H2O]-", charge: -1, mass: -19.017841, weight: 1.5, fragment: true}
  - {name: "[M-H-CO2]-", charge: -1, mass: -44.997106, weight: 1.5, fragment: true}
  - {name: "[M-H-SO3]-", charge: -1, mass: -80.964091, weight: 0.7, fragment: true}
  - {name: "[M-H-C6H10O5]-", charge: -1, mass: -163.060100, weight: 0.7, fragment: true}
