"""The report of a run: one HTML page that needs nothing else."""

import base64
import html
from collections.abc import Iterable, Mapping
from pathlib import Path

from .. import __version__
from ..compare import Check
from ..pde.base.display import Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.2rem; margin-top: 2.5rem }
.verdict { padding: .8rem 1.2rem; border-left: .4rem solid #D55E00; background: #fbeee6 }
.pass { border-color: #009E73; background: #e6f5f0 }
.figures { display: grid; gap: 1.5rem;
           grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)) }
figure { margin: 0 } img { width: 100% }
figcaption, section p { font-size: .88rem; color: #444; margin: .3rem 0 }
section { overflow-x: auto; margin-bottom: 2rem }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem; white-space: nowrap }
th, td { padding: .15rem .7rem; white-space: pre } thead { border-bottom: 1px solid #888 }
tbody tr:nth-child(even) { background: #f5f5f5 }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap }
"""


def report(
    check: Check,
    figures: Mapping[Path, str],
    tables: Iterable[Table],
    *,
    warnings: Iterable[str],
    command: str,
) -> str:
    """`figures` maps each PNG file to its caption."""
    pictures = "".join(
        f'<figure><img alt="{html.escape(caption)}" src="data:image/png;base64,'
        f'{base64.b64encode(path.read_bytes()).decode()}"><figcaption>{html.escape(caption)}</figcaption></figure>'
        for path, caption in figures.items()
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>povertytrap: {check.verdict}</title>
<style>{_STYLE}</style>
<h1>The poverty-trap model: simulation against the forward equation</h1>
<p class="verdict {check.verdict}"><strong>{check.verdict.upper()}.</strong>
{html.escape(" ".join(check.reasons))}
The run followed {check.households:,} households for {check.years:,g} years.</p>
{"".join(f'<p class="verdict">Warning: {html.escape(text)}</p>' for text in warnings)}
<h2>Figures</h2>
<div class="figures">{pictures}</div>
<h2>Tables</h2>
{"".join(f"<section>{table.html()}</section>" for table in tables)}
<h2>To reproduce this</h2>
<pre>{html.escape(command)}</pre>
<p>Made by povertytrap {__version__}.</p>
</html>
"""
