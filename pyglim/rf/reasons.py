"""What can become of a record. The names are stored and printed, so they never change."""

ACCEPTED = "accepted"
OTHER_EVENT = "other_event"

MEANINGS = {
    ACCEPTED: "made a receiver function",
    "distance": "outside the recipe's distance range",
    "source_depth": "deeper than the recipe's max_depth",
    "no_arrival": "the phase does not arrive at that distance",
    "no_data": "no centre has the record",
    "denied": "restricted, and the centre denied access",
    "refused": "the centre refused the request as malformed",
    "incomplete": "a recent record that the centre does not have whole yet",
    "download_failed": "the centre failed; the next update asks again",
    "missing_component": "fewer than three components",
    "mixed_rates": "the components have different sampling rates",
    "too_short": "does not cover the recipe's min_window, or a window that it checks",
    "gap": "a gap within the recipe's min_window",
    "dead": "a component is constant",
    "clipped": "a component is clipped",
    "non_finite": "holds NaN or infinite samples",
    "low_rate": "sampled too slowly for the recipe's bands",
    "no_coordinates": "the station's position is unknown",
    "no_orientation": "the channels' azimuths are unknown",
    "bad_orientation": "the channels' azimuths and dips do not span three dimensions",
    "bad_gain": "the channels' gains cannot be right: their units conflict, or the RF would be about zero",
    OTHER_EVENT: "a stronger earthquake of the catalogue arrives within the window",
    "low_snr": "too little signal over the noise, in every band",
    "coda": "the coda is stronger than the recipe allows",
    "precursors": "the precursors are not mainly vertical",
    "incidence": "the angle of incidence is not between 5° and 75°, or there is none",
    "amplitude": "the receiver function is larger than max_amplitude",
    "poor_fit": "the receiver function fits worse than min_fit",
    "error": "processing failed; the log has the cause",
}

# Rejections of sound records, which could have been deconvolved.
QUALITY_REASONS = (OTHER_EVENT, "low_snr", "coda", "precursors", "amplitude", "poor_fit")

# Reasons that the user can remove, and how.
REMEDIES = {
    "no_coordinates": "Give it with `pyglim db import --stations FILE`.",
    "no_orientation": "Give them with --stations, or estimate them with `pyglim db calibrate`.",
    "bad_orientation": "Correct the metadata with --stations, or the azimuths in corrections.csv.",
    "bad_gain": "Look for a dead channel with `pyglim plot record`, or correct the gains with --stations.",
    "error": "They are tried again when the station next changes.",
}
