"""What the papers report. It was measured on their data, not on ours."""

_F = [f"{tenths / 10:.1f}" for tenths in range(1, 11)]

# Mean PRD in percent: Table 4 of Mukhopadhyay et al. (2020), and Table 10 of Zara (2019).
PRD_BY_F = {
    "SSA": dict(zip(_F, (5.25, 5.36, 8.38, 12.25, 15.10, 18.00, 20.86, 23.82, 26.77, 28.56), strict=True)),
    "EEMD": dict(zip(_F, (5.40, 8.65, 10.85, 12.92, 14.55, 16.24, 17.70, 18.99, 20.20, 21.63), strict=True)),
}
EEMD_MEDIAN_PRD = dict(
    zip(_F, (5.35, 8.12, 9.82, 11.40, 12.31, 13.26, 14.34, 15.51, 16.49, 17.64), strict=True)
)
EEMD_SD_PRD = dict(zip(_F, (1.71, 3.24, 4.39, 5.96, 6.99, 7.97, 8.87, 8.95, 9.65, 10.47), strict=True))
# Figure 16 of Mukhopadhyay et al., which is of one signal.
PRD_IN_WHITE_NOISE = {"SSA": 16.24}
# Mean RMSE and RMSE10 in beats a minute: Table 2 of Lu, Wu and Malik, over 19 patients' impedance.
HEART_RATE_ERRORS = {"dsSST": (2.29, 1.62), "SST": (4.41, 3.77), "high-pass": (10.66, 10.26)}
