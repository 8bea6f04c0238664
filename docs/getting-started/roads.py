"""A depot's routes stay current while roads slow down, close and reopen."""

from pathlib import Path

import lollipy


def announce(town: lollipy.Engine, news: str) -> None:
    """Print the places whose travel time or last turn has changed since the previous announcement."""
    print(news)
    changes = town.changes()
    for place in changes:
        if route := town.path(place.vertex):
            print(f"  {place.vertex:<11}{place.distance:>3g} min  {' > '.join(route)}")
        else:
            print(f"  {place.vertex:<11}cut off")
    for name in changes.removed:
        print(f"  {name:<11}closed")
    if not len(changes) and not len(changes.removed):
        print("  no route changes")


with lollipy.Engine("sssp_del", source="depot", undirected=True, workers=1, verify=True) as town:
    town.ingest(Path(__file__).with_name("roads.csv"))  # weights are minutes
    announce(town, "07:00 All roads are open.")

    town.set_weight("market", "school", 12)
    announce(town, "08:10 The school run slows the road from the market to 12 minutes.")

    town.remove_edge("ford", "clinic")
    announce(town, "09:00 Roadworks close the lane from the ford to the clinic.")

    town.remove_vertex("bridge")
    announce(town, "10:30 The bridge closes, and with it its three roads.")

    town.add_edges(["bridge"] * 3, ["market", "harbour", "station"], [3, 4, 9])
    announce(town, "14:00 The bridge reopens, with one slow lane to the station.")

    town.set_weight("bridge", "station", 5)
    announce(town, "16:00 Both lanes are open again.")
