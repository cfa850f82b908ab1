"""The colours of figures and reports. They stay apart under the common kinds of colour blindness."""

# Okabe and Ito's set without its vermilion, yellow and black, then three of Paul Tol's muted set.
CATEGORIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933", "#882255")
# Evenly spaced, from little harm to much. They darken steadily, so they also print in grey.
SEQUENTIAL = ("#c9e583", "#6ccd8a", "#27a5a0", "#2a6f9e", "#33307a")
MISSED = "#d55e00"
SENSOR = "#111111"
PIPE = "#a9b0b8"
