"""Small mesh files in every dialect, written here from the formats' descriptions."""

import base64
import io
import json
import struct

import numpy as np
from PIL import Image

VERTICES = np.array([[0, 0, 0], [10.5, 0, 0], [10.5, 8, 1], [0, 8, -1.25], [5, -6, 2]])
POLYGONS = [[1, 0, 4], [0, 1, 2, 3]]
FACES = [[1, 0, 4], [0, 1, 2], [0, 2, 3]]
RED, GREEN, BLUE, WHITE = [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]
COLORS = np.array([RED, GREEN, BLUE, WHITE, RED])
UV = np.array([[0.25, 0.25], [0.75, 0.25], [0.75, 0.75], [0.25, 0.75], [0.25, 0.25]])  # COLORS in png(), v upwards
_CODES = {"uchar": "B", "int": "i", "uint": "I", "float": "f", "double": "d", "ushort": "H"}


def png():
    content = io.BytesIO()
    Image.fromarray(np.uint8([[WHITE, BLUE], [RED, GREEN]]) * 255).save(content, "PNG")
    return content.getvalue()


def words(rows, end=", "):
    return "".join(" ".join(f"{value:g}" for value in row) + end for row in rows)


def ply(elements, form="ascii", comments=(), end="\n", vertex=("", [[]] * 5)):
    """elements maps a name to its properties, parted by commas, and its rows. vertex adds to the vertices' own."""
    rows = [[*point, *more] for point, more in zip(VERTICES.tolist(), vertex[1], strict=True)]
    elements = {"vertex": (f"float x,float y,float z,{vertex[0]}".rstrip(","), rows), **elements}
    header, body = ["ply", f"format {form} 1.0", *(f"comment {text}" for text in comments)], b""
    for name, (properties, rows) in elements.items():
        header += [f"element {name} {len(rows)}", *(f"property {one}" for one in properties.split(","))]
        for row in rows:
            codes, values = "", []
            for one, value in zip(map(str.split, properties.split(",")), row, strict=True):
                codes += _CODES[one[1]] + _CODES[one[2]] * len(value) if one[0] == "list" else _CODES[one[0]]
                values += [len(value), *value] if one[0] == "list" else [value]
            order = ">" if "big" in form else "<"
            body += words([values], end).encode() if form == "ascii" else struct.pack(order + codes, *values)
    return end.join([*header, "end_header", ""]).encode() + body


PLY_FACES = {"face": ("list uchar int vertex_indices", [[polygon] for polygon in POLYGONS])}
PLY_STRIPS = {"tristrips": ("list int int vertex_indices", [[[1, 0, 4, -1, 1, 2, 0, 3]]])}
PLY_WEDGES = {
    "face": (
        "list uchar int vertex_indices,list uchar float texcoord,int texnumber",
        [[polygon, UV[polygon].ravel().tolist(), 1] for polygon in POLYGONS],
    )
}
PLY_ARTEC = PLY_FACES | {
    "multi_texture_vertex": ("uchar tx,float u,float v", [[0, u, 1 - v] for u, v in UV[::-1]]),
    "multi_texture_face": (
        "uchar tx,uint tn,list uchar int texture_vertex_indices",
        [[0, number, [4 - corner for corner in POLYGONS[number]]] for number in (1, 0)],
    ),
}


def binary_off(order=">", face_colors=(0,)):
    body = struct.pack(f"{order}3i15f", 5, 2, 0, *VERTICES.ravel())
    for polygon in POLYGONS:
        values = [len(polygon), *polygon, *face_colors]
        body += struct.pack(f"{order}{len(values)}i", *values)
    return b"OFF BINARY\n" + body


TEXT_OFF = "# a comment\nCNOFF 5 2 0\n" + words(np.c_[VERTICES, VERTICES, 255 * COLORS, [255] * 5], "\n")
TEXT_OFF += "\n" + words([[len(polygon), *polygon] for polygon in POLYGONS], " # a face\n")
_FACET = "facet normal 0 0 1\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet\n"
TEXT_STL = "solid a vertex\n" + (_FACET * 3).format(*VERTICES[FACES].ravel()) + "endsolid a vertex\n"


def binary_stl(header=b"", count=3):
    triangles = b"".join(struct.pack("<12fH", 0, 0, 1, *corners.ravel(), 0) for corners in VERTICES[FACES])
    return header.ljust(80) + struct.pack("<I", count) + triangles


def gltf(attributes=None, indices=FACES, primitive=None, extra_views=(), **document):
    """A document of one primitive. Each array has a view and an accessor, in order, and the indices come last."""
    arrays = {
        "POSITION": VERTICES.astype("f4"),
        **(attributes or {}),
        "indices": np.array(indices, "u2").reshape(-1, 1),
    }
    data, views, accessors = b"", [], []
    for content in [array.tobytes() for array in arrays.values()] + list(extra_views):
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": len(content)})
        data += content + bytes(-len(content) % 4)
    for number, (name, array) in enumerate(arrays.items()):
        accessors.append(
            {
                "bufferView": number,
                "componentType": {"B": 5121, "h": 5122, "H": 5123, "f": 5126}[array.dtype.char],
                "count": len(array),
                "type": "SCALAR" if name == "indices" else f"VEC{array.shape[1]}",
                "normalized": array.dtype.kind != "f" and name != "indices",
            }
        )
    numbers = {name: number for number, name in enumerate(arrays)}
    return {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"indices": numbers.pop("indices"), "attributes": numbers, **(primitive or {})}]}],
        "materials": [{}],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [
            {"byteLength": len(data), "uri": "data:application/octet-stream;base64," + base64.b64encode(data).decode()}
        ],
    } | document


def textured_gltf(uv=UV * [1, -1] + [0, 1], **use):
    return gltf(
        {"TEXCOORD_0": uv.astype("f4")},
        primitive={"material": 0},
        extra_views=[png()],
        materials=[{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0, **use}}}],
        textures=[{"source": 0}],
        images=[{"bufferView": 3, "mimeType": "image/png"}],
    )


def draco(faces=FACES, **options):
    import DracoPy

    faces = None if faces is None else np.array(faces)
    return DracoPy.encode(VERTICES, faces, quantization_bits=20, colors=np.uint8(255 * COLORS), **options)


def draco_gltf():
    """Its accessors have no data, and the extension is named only after a long header."""
    extension = {"KHR_draco_mesh_compression": {"bufferView": 3, "attributes": {"POSITION": 1, "COLOR_0": 0}}}
    document = gltf({"COLOR_0": np.uint8(COLORS)}, primitive={"extensions": extension}, extra_views=[draco()])
    for accessor in document["accessors"]:
        del accessor["bufferView"]
    return document | {"extensionsRequired": list(extension)}


def glb(document):
    data = base64.b64decode(document["buffers"][0]["uri"].partition(",")[2])
    text = json.dumps(document | {"buffers": [{"byteLength": len(data)}]}).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN") + data
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


INDICES = "1, 0, 4, -1, # a comment ]\n 0 1 2 3"


def vrml2(fields="", appearance="", transform=""):
    return f"""#VRML V2.0 utf8
WorldInfo {{ title "a }} # \\" title" info ["one", "two"] }}
DEF 3dScan Transform {{ {transform} children [ Shape {{
  appearance Appearance {{ material Material {{ diffuseColor 1 1 1 emissiveColor 0 0 0 }} {appearance} }}
  geometry IndexedFaceSet {{ solid FALSE coordIndex [{INDICES}] {fields}
    coord DEF points Coordinate {{ point [{words(VERTICES)}] }} }} }} ] }}
DEF clock TimeSensor {{}} ROUTE clock.fraction_changed TO other.set_fraction
"""


def vrml1(state="", fields=""):
    return f"""#VRML V1.0 ascii
Separator {{
  Separator {{ Translation {{ translation 9 9 9 }} Cone {{ parts (SIDES | BOTTOM) }} }}
  {state}
  Coordinate3 {{ point [{words(VERTICES)}] }}
  IndexedFaceSet {{ coordIndex [{INDICES}, -1] {fields} }}
}}"""


REVERSED_INDICES = "[3 4 0 -1 4 3 2 1 -1]"
VRML2_TEXTURED = vrml2(
    f"texCoord TextureCoordinate {{ point [{words(UV[::-1])}] }} texCoordIndex {REVERSED_INDICES}",
    'texture ImageTexture { url ["http://localhost/gone.png" "C:\\scans\\Skin.PNG"] }',
)
VRML1_TEXTURED = vrml1(
    f'Texture2 {{ filename "skin.png" wrapS CLAMP }} TextureCoordinate2 {{ point [{words(UV[::-1])}] }}',
    f"textureCoordIndex {REVERSED_INDICES}",
)


def written(path, content):
    """Write bytes, text or a JSON document."""
    content = json.dumps(content) if isinstance(content, dict) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_is_the_sample(mesh, colors=None, vertices=VERTICES, faces=FACES):
    """The same triangles, facing the same way, whatever their order and the vertices'."""
    numbers = np.linalg.norm(mesh.vertices[:, None] - vertices, axis=2).argmin(1)
    np.testing.assert_allclose(mesh.vertices, vertices[numbers], atol=1e-4)
    found, expected = (
        sorted(np.roll(face, -np.argmin(face)).tolist() for face in some) for some in (numbers[mesh.faces], faces)
    )
    assert found == expected and len(numbers) == len(vertices)
    if colors is None:
        assert mesh.colors is None
    else:
        np.testing.assert_allclose(mesh.colors, colors[numbers], atol=3e-3)


def statismo(path, basis, variance, version=(0, 9), **others):
    """A model of the sample, with a basis (15, k)."""
    import h5py

    datasets = {"model/mean": VERTICES.ravel(), "model/pcaBasis": basis, "model/pcaVariance": variance}
    with h5py.File(path, "w") as file:
        file.update({name: np.float32(value) for name, value in (datasets | others).items()})
        file["representer/cells"] = np.int32(FACES).T
        file["version/majorVersion"], file["version/minorVersion"] = np.int32(version)
    return path
