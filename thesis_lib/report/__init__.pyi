from .chapter import Chapter as Chapter
from .chapter import show_source as show_source
from .claims import ClaimError as ClaimError
from .tables import Table as Table
from .text import residual as residual
