"""The diffusion constant of the XXZ chain under dephasing, from the decay of a spin wave."""

import mposhc as shc

k = 0.05
wave = shc.repeated("Z0", momentum=k)
print("anisotropy  span  rate / k²  leak")
for delta in 0, 1:
    H = shc.repeated(f"X0 X1 + Y0 Y1 + {delta} Z0 Z1")
    dephasing = shc.constraints.Lindblad(H, [shc.pauli("Z0")])
    for span in 2, 3, 4:
        problem = shc.Problem(shc.Space.infinite(span, momentum=k), constraints=dephasing)
        modes = shc.decay_modes(problem, start=wave)
        print(f"{delta:10}  {span:4}  {-modes.values[0].real / k**2:9.4f}  {modes.leaks[0]:.1e}")
