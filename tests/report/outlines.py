"""Made-up boundaries."""

import json


def write_squares(path, labels, west=10.0):
    """One square of a degree for each label, from west to east."""

    def feature(place, label):
        x = (west + place + 180) % 360 - 180
        ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {
            "type": "Feature",
            "properties": {"kind": "x", "GEOID": label},
            "geometry": geometry,
        }

    features = [feature(*each) for each in enumerate(labels)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
