"""A 1D channel, as the metrics need it."""

import numpy as np

from fem2d.metrics.result import Pool
from fem2d.metrics.site import Site
from fem2d.models.model import Model
from fem2d.rates.habitat import Habitat
from hydraulics.channel import Channel, channel_domain
from hydraulics.errors import InputError
from hydraulics.flow import Flow
from hydraulics.types import FloatArray
from hydraulics.wet.domain import Domain


class ChannelSite:
    """The sibling of `Site`. A channel is wet all along, so it has no edge and no pools."""

    def __init__(self, channel: Channel, min_depth: float) -> None:
        if channel.depth.min() < min_depth:
            raise InputError(
                f"The channel is {channel.depth.min():g} m deep at "
                f"{channel.distance[channel.depth.argmin()]:g} m, which counts as dry. "
                "Cut it there, or lower the minimum depth."
            )
        self.flow = channel
        self.min_depth = min_depth

    def domain(self) -> Domain:
        return channel_domain(self.flow)

    def widths(self, domain: Domain) -> FloatArray:
        """What turns the domain's own measure into area of bed."""
        return np.asarray(domain.interpolation @ self.flow.width)

    def habitat(self, domain: Domain) -> Habitat:
        x, depth = domain.map_points[:, 0], domain.depth / self.widths(domain)
        carry = domain.interpolation
        return Habitat(x, np.zeros_like(x), depth, domain.speed, None, carry, self.flow)

    def warnings(self, domain: Domain) -> tuple[str, ...]:
        return ()

    def redrawn(self, min_depth: float) -> None:
        return None

    def mesh(self, domain: Domain) -> Channel:
        """A domain of this site as a channel, for plotting and saving."""
        habitat = self.habitat(domain)
        return Channel(
            habitat.x,
            width=self.widths(domain),
            depth=habitat.depth,
            discharge=self.flow.discharge,
            fields={name: habitat.field(name) for name in self.flow.fields},
        )

    def pools(self, species: Model) -> tuple[Pool, ...]:
        return ()


AnySite = Site | ChannelSite


def site_of(river: Flow | Channel, min_depth: float) -> AnySite:
    if not isinstance(river, Flow | Channel):
        raise InputError(f"The flow is a {type(river).__name__}: read its file with `read_flow`.")
    return ChannelSite(river, min_depth) if isinstance(river, Channel) else Site(river, min_depth)
