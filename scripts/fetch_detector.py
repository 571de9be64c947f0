"""Copy the face landmark network into storage/assets. It is Apache-2.0; see NOTICE.

pip download --no-deps mediapipe==0.10.21
python scripts/fetch_detector.py mediapipe-0.10.21-*.whl
"""

import sys
import zipfile
from pathlib import Path

OUT = Path(__file__).resolve().parent.parent / "storage" / "assets" / "face_landmark.tflite"

if __name__ == "__main__":
    OUT.write_bytes(zipfile.ZipFile(sys.argv[1]).read("mediapipe/modules/face_landmark/face_landmark.tflite"))
