"""How much of a ramp of the transverse field can a counterdiabatic term of short range cancel?"""

import mposhc as shc

field = shc.repeated("X0")
print("span  integrable  chaotic   (the action that is left, of 1)")
for span in range(1, 7):
    models = (shc.repeated(f"Z0 Z1 + 0.905 X0 + {h} Z0") for h in (0, 0.809))
    actions = (shc.gauge_potential(H, field, shc.Space.infinite(span)).action for H in models)
    print(f"{span:4}", *(f"{action:10.5f}" for action in actions))
