"""A plant's picture, for RViz."""

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...plants.plant import Shape

_KINDS = {"triangles": Marker.TRIANGLE_LIST, "lines": Marker.LINE_LIST, "balls": Marker.SPHERE_LIST}


def markers(shapes: list[Shape], header: Header) -> MarkerArray:
    """Return one marker for each shape, in the namespace of its name."""

    def marker(shape: Shape) -> Marker:
        made = Marker(header=header, ns=shape.name, type=_KINDS[shape.kind], action=Marker.ADD)
        made.points = [Point(x=x, y=y, z=z) for x, y, z in shape.points.tolist()]
        made.scale.x = made.scale.y = made.scale.z = shape.size
        made.color = ColorRGBA(**dict(zip("rgba", shape.colour, strict=True)))
        return made

    return MarkerArray(markers=list(map(marker, shapes)))
