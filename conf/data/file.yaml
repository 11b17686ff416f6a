path: null         # a file, a folder or an archive
builtin: null      # what to use without a path: example, fitted or nothing
column: null       # a heading, or a number counted from 1
date_column: null  # likewise; none to read a file as undated
rv_column: null
rv_scale: 1.0      # multiplies realized variance, to put it in the units of the squared returns
kind: null         # prices, returns or simple_returns
units: null        # of returns: decimal, or percent (divided by 100)
period: null       # close_to_close or open_to_close
start: null        # first and last date, inclusive
end: null
symbol: null       # one or a list, from a file of several
sheet: null
table: null        # of a file that holds several: its number, or words of its title or name
day_end: null      # of intraday bars: the time at which a day ends, such as "17:00"; by default midnight
timezone: null     # the zone of day_end and of the dates, such as America/New_York
date_order: null   # dmy, mdy or ymd
date_numbers: null # dates that are one number: excel, stata, r, matlab, year.month, year.quarter or decimal_years
decimal: null      # "." or ","
separator: null    # one character, or tab
encoding: null
