from ._compare import compare as compare
from ._replicate import replicate as replicate
from ._report import Report as Report
from ._write import build as build
from ._write import write as write
