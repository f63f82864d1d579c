"""Telling the files that nlpbench wrote by their content, where no checksum of them is kept."""

import re

_COMPARISON = (
    "problem,solver,starts,verified,best_objective,reference,reference_kind,gap,hits,"
    "distinct_optima,starts_for_99,false_claims,median_seconds,sense,status,best_verdict,"
    "best_start,beats_reference,bound,median_iterations"
)
_SUMMARY = (
    "solver,problems,solved,starts,verified,stationary,hits,hit_rate,false_claims,failures,"
    "unsupported,median_seconds,total_seconds"
)
_PROFILE = r"report/((time|iteration|evaluation|data|accuracy)-profile|hit-chance)"
_FIGURE = rf"({_PROFILE}|report/model-.*)"

# The pattern of a name, and that with which the content begins.
_SIGNATURES = {
    r"run\.json": r'(?=.*"format_version")(?=.*"complete")',
    r"runs\.csv": "problem,solver,start,status,message,verdict,",
    r"best_points\.csv": "problem,solver,start,variable,value\n",
    r"\.facts\.jsonl": "",
    r"comparison\.csv": f"(folder,)?{_COMPARISON}[,a-z_]*\n",
    r"summary\.csv": f"{_SUMMARY}[,a-z_]*\n",
    r"report\.html": r"<!DOCTYPE html>\n.*? · nlpbench</title>\n.*</html>\n\Z",
    r"report/ranking\.csv": "solver,problems,solved,starts,hits,hit_rate,hit_rate_low,",
    r"report/wide\.csv": "problem,sense,reference,reference_kind,",
    r"report/optima\.csv": "problem,rank,objective,solver,count,starts,share\n",
    r"report/pairwise\.csv": "solver,rival,wins,losses,both_solved,faster,slower[,a-z_]*\n",
    r"report/robustness\.csv": "solver,vary,forms,problems,solved_in_every,",
    r"report/search\.csv": "problem,starts,drawn_verified,optima,",
    r"report/tolerances\.csv": "tolerance,value,solver,solved\n",
    r"report/changes\.csv": "problem,before,after,change,what,old,new,",
    r"report/model-figures\.csv": "problem,file\n",
    r"report/summary\.md": r"\| Solver \| Solved \|[^\n]*\n(\|[^\n]*\n)+\n[^\n]*\n\Z",
    r"report/(summary|problems)\.tex": r"% Needs \\usepackage\{booktabs.*\n\\end\{\w+\}\n\Z",
    rf"{_PROFILE}\.csv": r"solver,\w+,share\n",
    r"report/model-.*\.csv": "series,x,y\n",
    # Matplotlib dates its files unless it is told not to.
    rf"{_FIGURE}\.svg": r"<\?xml(?!.*<dc:date>).*</dc:format>\s*</cc:Work>",
    rf"{_FIGURE}\.pdf": r"%PDF(?!.*/CreationDate).*/Producer \(Matplotlib",
}


def has_signature(name: str, content: bytes) -> bool:
    """Whether nlpbench writes such content under this name, which is relative to the folder."""
    return any(
        re.fullmatch(names, name) and re.match(start.encode(), content, re.DOTALL)
        for names, start in _SIGNATURES.items()
    )


def has_first_columns(content: bytes) -> bool:
    """Whether this is comparison.csv or summary.csv with just the columns of the first release."""
    return content.startswith((f"{_COMPARISON}\n".encode(), f"{_SUMMARY}\n".encode()))
