from . import crossing as crossing
from . import drops as drops
from . import exercise as exercise
from . import extremes as extremes
from . import on_dates as on_dates
from . import race as race
from . import survival as survival
from . import vanilla as vanilla
