"""The figures printed in Wada (2023)."""

CITATION = (
    "Kenji Wada, Dynamic portfolio choices under nonlinear dynamics, working paper, New York "
    "University, 10 May 2023. Our figures use its Table 8 with one misprint corrected."
)
# Tables 5, 6 and 7: the optimal rule, then the models in the order of `simpler_models`.
WEALTH = (41.71, 8.69, 21.58, 35.24, 34.13, 20.57, 42.83)
SHARPE = (0.188, 0.099, 0.156, 0.188, 0.179, 0.157, 0.187)
LOSS = (0.91, 0.483, 0.104, 0.188, 0.486, 0.0013)
R_SQUARED = {1: 0.01, 12: 0.046, 60: 0.27}  # Table 2, by months ahead
TABLE_4_SLOPE = ((0.989, 8.19, 0.1574), (1.5e-5, 0.9715, -2.4e-4))
