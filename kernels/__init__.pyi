from .correlation import CrossCorrelation as CrossCorrelation
from .correlation import cross_correlation as cross_correlation
from .moving import decompose as decompose
from .moving import moving_average as moving_average
from .moving import rolling_cv as rolling_cv
from .smoothing import pair_cv as pair_cv
