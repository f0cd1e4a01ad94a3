_target_: lsbench.methods.maps.charmap.CharacteristicMap
description: Characteristic mapping, a chain of backward maps frozen by an error estimate
tolerance: 2.0e-6  # the error, in cells, at which a map is frozen
shortest: 12       # the fewest steps in a map
