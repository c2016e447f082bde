* One week in a furniture workshop: how many pieces of each kind earn the most?
* Wood is in metres of board, the next two rows are in hours, and the rent is 400.
* Each table is sold with at least four chairs. Overtime adds hours at the bench.
NAME          WORKSHOP
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  WOOD
 L  BENCH
 L  VARNISH
 G  SETS
COLUMNS
    CHAIRS    PROFIT              30   WOOD                 4
    CHAIRS    BENCH                2   VARNISH            0.5
    CHAIRS    SETS                 1
    TABLES    PROFIT             140   WOOD                14
    TABLES    BENCH                5   VARNISH              2
    TABLES    SETS                -4
    SHELVES   PROFIT              55   WOOD                10
    SHELVES   BENCH                2   VARNISH              1
    OVERTIME  PROFIT              -6   BENCH               -1
RHS
    RHS       PROFIT             400   WOOD               420
    RHS       BENCH              140   VARNISH             60
BOUNDS
 LO BND       SHELVES              3
 UP BND       OVERTIME            14
ENDATA
