.DEFAULT_GOAL := help
TARGETS ?= here linux-arm64 win32-x64
.PHONY: help build run test test-system test-kubelet lint mutate bench soak dist app dmg-unsigned clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-14s%s\n", $$1, $$2 }' Makefile

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund

build: node_modules/.package-lock.json ## Bundle the source into dist/
	@npm run --silent build

run: build ## Run the exporter; pass flags as ARGS='--addr :9101'
	@node dist/powerexp.cjs $(ARGS)

test: node_modules/.package-lock.json ## Run the tests; pick some with ARGS=rapl
	npm test -- $(ARGS)

test-system: node_modules/.package-lock.json ## Run the tests that install packages or take long
	npm run test:system -- $(ARGS)

test-kubelet: node_modules/.package-lock.json ## Run the chart's pod under a real kubelet, in the QEMU guest
	npx vitest run --project kubelet

lint: node_modules/.package-lock.json ## Check style, types and the direction of imports
	npm run lint
	npm run typecheck

mutate: node_modules/.package-lock.json ## Check that the tests notice small errors in the energy core and the store
	for area in $(or $(ARGS),energy attribution store); do AREA=$$area npx stryker run || exit; done

bench: build ## Measure overhead and speed; pick some with ARGS='overhead trace'
	node bench/run.mjs $(ARGS)

soak: build ## Run at a 20 ms interval under churn; minutes as ARGS=30
	node bench/soak.mjs $(ARGS)

dist: node_modules/.package-lock.json ## Build executables, .deb, .rpm and the Windows zip; pick with TARGETS=here
	node scripts/dist.mjs $(addprefix --target ,$(TARGETS))

app: build ## Build release/powerexp.app for macOS
	node scripts/app.mjs

dmg-unsigned: build ## Build the app and its disk image
	node scripts/app.mjs --dmg

clean: ## Remove what was built
	rm -rf dist release
