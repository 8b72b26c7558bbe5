"""Where does the spin-1 chain S·S + g (S·S)² gain a conserved density of three sites?"""

import mposhc as shc

H, V = (shc.repeated(text, kind="spin(1)") for text in ("S0·S1", "(S0·S1)^2"))
for g, result in shc.special_points(H, V, shc.Space.infinite(3, kind="spin(1)")):
    print(f"g = {g:g}: {result.nullity} charges")
