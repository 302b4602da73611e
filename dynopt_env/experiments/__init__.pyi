from .planning.plan import load_sweep as load_sweep
from .running.runner import sweep as sweep
from .store.exports import export_cec2027 as export_cec2027
from .store.exports import export_csv as export_csv
from .store.exports import export_gmpb as export_gmpb
from .store.reader import Store as Store
