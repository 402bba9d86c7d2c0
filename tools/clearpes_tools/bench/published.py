"""Mean PRD in percent, from Mukhopadhyay et al. (2020). It was measured on their data, not on our corpus."""

_F = [f"{tenths / 10:.1f}" for tenths in range(1, 11)]

# Table 4.
PRD_BY_F = {
    "SSA": dict(zip(_F, (5.25, 5.36, 8.38, 12.25, 15.10, 18.00, 20.86, 23.82, 26.77, 28.56), strict=True)),
    "EEMD": dict(zip(_F, (5.40, 8.65, 10.85, 12.92, 17.70, 21.63, 24.72, 28.90, 31.56, 34.32), strict=True)),
}
# Figure 16, which is of one signal.
PRD_IN_WHITE_NOISE = {"SSA": 16.24}
