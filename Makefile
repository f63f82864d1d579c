PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test

BIN := $(VENV)/bin
LINKS := build/links
GATED := paper hs multimodal
COMPARED := ipopt uno slsqp trust-constr pounce

.PHONY: run test test-slow lint gate bench check-cutest results results-cutest results-robustness

run: $(VENV)/installed-$(EXTRAS)
	$(BIN)/nlpbench run paper

test: $(VENV)/installed-$(EXTRAS)
	$(BIN)/pytest -n auto --dist worksteal

test-slow: $(VENV)/installed-$(EXTRAS)
	$(BIN)/pytest -n auto --dist worksteal -m slow

# mypy and import-linter cannot follow setuptools' package-dir, so they get a tree of links.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LINKS) && mkdir -p $(LINKS)/nlpbench
	ln -s "$(CURDIR)"/src/nlpbench/* "$(CURDIR)"/models "$(CURDIR)"/solvers "$(CURDIR)"/benchmarks $(LINKS)/nlpbench
	MYPYPATH=$(LINKS) $(BIN)/mypy -p nlpbench
	PYTHONPATH=$(LINKS) $(BIN)/lint-imports --no-cache

gate: $(VENV)/installed-$(EXTRAS)
	set -e; for suite in $(GATED); do \
		$(BIN)/nlpbench run $$suite --out results/runs/$$suite --overwrite --no-report > /dev/null; \
		$(BIN)/nlpbench check results/runs/$$suite --baseline results/baselines/$$suite.csv $(CHECK); \
	done

bench: $(VENV)/installed-dev
	$(BIN)/pytest benchmarks/timings --benchmark-columns=min,median,rounds

check-cutest: $(VENV)/installed-dev
	$(BIN)/python -m nlpbench.benchmarks.check_cutest

results: $(VENV)/installed-dev
	$(MAKE) gate EXTRAS=dev CHECK=--update
	$(BIN)/nlpbench run hs $(addprefix --solver ,$(COMPARED) ipopt-thorough) --out results/runs/compared --overwrite
	$(BIN)/nlpbench lemmas --out results/runs/lemmas --overwrite
	mkdir -p results/paper results/hs results/lemmas
	cp $(addprefix results/runs/paper/,comparison.csv summary.csv) results/paper
	cp $(addprefix results/runs/compared/,comparison.csv summary.csv) results/hs
	cp $(addprefix results/runs/lemmas/,lemmas.csv by_instance.csv verdict.txt) results/lemmas

results-cutest: $(VENV)/installed-dev
	$(BIN)/nlpbench run cutest --where "variables<=100" --time-limit 3 \
		$(addprefix --solver ,$(COMPARED)) --out results/runs/cutest --overwrite
	mkdir -p results/cutest
	cp $(addprefix results/runs/cutest/,runs.csv comparison.csv summary.csv) results/cutest
	cp $(addprefix results/runs/cutest/report/,ranking.csv pairwise.csv time-profile.svg) results/cutest

results-robustness: $(VENV)/installed-dev
	set -e; for vary in order units; do \
		$(BIN)/nlpbench run cutest --where "variables<=10" --time-limit 3 --starts 5 --vary $$vary \
			--solver ipopt --solver uno --solver pounce --out results/runs/$$vary --overwrite; \
	done

$(VENV)/installed-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
