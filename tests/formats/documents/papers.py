"""Small made-up papers in each format, about one model whose R₀ is 2.5 and whose endemic state is (400, 60, 540)."""

import io
import zipfile

LATEX = r"""\documentclass{article}
\usepackage{amsmath}
\newcommand{\Ro}{\ensuremath{\mathcal{R}_0}}
\newcommand{\ddt}[1]{\frac{\mathrm{d}#1}{\mathrm{d}t}}
\def\be{\begin{eqnarray}}
\def\ee{\end{eqnarray}}
\let\rec\gamma
\title{Fever on an island}
\begin{document}
\maketitle
\section{The model}
The population is $N(t) = S(t) + I(t) + R(t)$, where $S$ is the number of susceptibles.
% \be \ddt{S} &=& -S \\ \ddt{I} &=& S \ee
\be
\ddt{S} &=& \Lambda - \lambda S - \mu S, \label{eq:s} \\
\ddt{I} &=& \lambda S \nonumber \\
        & & - (\rec + \mu) I, \\
\ddt{R} &=& \rec I - \mu R,
\ee
where \(\lambda = \beta I/N\) is the force of infection. Adding these gives
\[ \ddt{N} = \Lambda - \mu N. \]

\section{Analysis}
The disease-free state is $E_0 = (\Lambda/\mu, 0, 0)$, and
$$\Ro = \frac{\beta}{k}, \qquad k = \rec + \mu.$$
When $\beta = 0$ nothing spreads, and $\Ro = 1$ is the threshold.

\section{Results}
\begin{table}
\begin{tabular}{llll}
\hline
Symbol & Meaning & Value & Range \\ \hline
$\Lambda$ & Births & 20 per year & \\
$\beta$ & Contact rate & 0.5 per year & 0.1--2 \\ % 0.7 in the first draft
$\rec$ & Recovery & 0.18 per year & \\
$\mu$ & Death rate & 0.02 per year & \\ \hline
\end{tabular}
\end{table}

We start from $S(0) = 990$, $I(0) = 10$ and $R(0) = 0$. These values give $\Ro = 2.50$.

The endemic state is $S^* = 400.0$, $I^* = 60.0$, $R^* = 540.0$.

In the second scenario, $\beta = 0.25$.
\end{document}
"""

MARKDOWN = r"""# Fever on an island

With $N = S + I + R$, the *model* is

$$
\begin{aligned}
\dot S &= \Lambda - \beta S I / N - \mu S \\

\dot I &= \beta S I / N
- (\gamma + \mu) I \\
\dot R &= \gamma I - \mu R
\end{aligned}
$$

<!-- $\beta = 9$ -->

| Symbol | Meaning | Now | With masks |
|---|---|---|---|
| Λ | Births | 20 | 20 |
| **β** | Contact rate | 0,5 | 0,25 |
| $\gamma$ | Recovery | 0,18 | 0,18 |

- μ: the death rate

We take μ = 2%.

```python
beta = 7
```
"""

_NAMESPACES = (
    'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" '
    'xmlns:m="http://schemas.openxmlformats.org/officeDocument/2006/math" '
    'xmlns:o="urn:schemas-microsoft-com:office:office"'
)


def words(text, properties=""):
    return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'


def letters(text):
    return f"<m:r><m:t>{text}</m:t></m:r>"


def fraction(numerator, denominator):
    return f"<m:f><m:num>{letters(numerator)}</m:num><m:den>{letters(denominator)}</m:den></m:f>"


def brackets(inside, properties=""):
    return f"<m:d><m:dPr>{properties}</m:dPr><m:e>{inside}</m:e></m:d>"


def formula(*parts):
    return f"<m:oMath>{''.join(parts)}</m:oMath>"


def paragraph(*parts):
    return f"<w:p>{''.join(parts)}</w:p>"


def table(*rows):
    cells = ("".join(f"<w:tc>{paragraph(cell)}</w:tc>" for cell in row) for row in rows)
    return f"<w:tbl>{''.join(f'<w:tr>{row}</w:tr>' for row in cells)}</w:tbl>"


def word_file(*body, prologue="", pages=1):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        document = f"{prologue}<w:document {_NAMESPACES}><w:body>{''.join(body)}</w:body></w:document>"
        archive.writestr("word/document.xml", document)
        archive.writestr("docProps/app.xml", f"<Properties><Pages>{pages}</Pages></Properties>")
    return content.getvalue()


WORD_RATES = (
    fraction("dS", "dt") + letters("=Λ-") + fraction("βSI", "N") + letters("-μS"),
    fraction("dI", "dt") + letters("=") + fraction("βSI", "N") + letters("-") + brackets(letters("γ+μ")) + letters("I"),
    f'<m:acc><m:accPr><m:chr m:val="\u0307"/></m:accPr><m:e>{letters("R")}</m:e></m:acc>'
    + letters("=γI-μR")
    + f"<w:del>{letters('-R')}</w:del>",
)
WORD_VALUES = (
    paragraph(words("where N = S + I + R.")),
    table(
        (words("Parameter"), words("Description"), words("Value")),
        (formula(letters("Λ")), words("Births"), words("2 × 10") + words("1", '<w:vertAlign w:val="superscript"/>')),
        (words("b", '<w:rFonts w:ascii="Symbol"/>'), words("Contact rate"), words("0.5")),
        ('<w:r><w:sym w:font="Symbol" w:char="F067"/></w:r>', words("Recovery"), words("0.18")),
    ),
    paragraph(
        words("We take "),
        formula(letters("μ")),
        words(" = 2 × 10"),
        words("−", '<w:vertAlign w:val="superscript"/>'),
        words("2", '<w:vertAlign w:val="superscript"/>'),
        words(" throughout."),
    ),
)
WORD = word_file(
    paragraph(words("Fever on an island")),
    *(paragraph(formula(rate), words("  (1)")) for rate in WORD_RATES),
    *WORD_VALUES,
)
