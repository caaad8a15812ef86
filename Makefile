MAVEN := scripts/maven --batch-mode --no-transfer-progress
DIST := target/dist
STAGE := target/stage
PACKAGES := target/packages
KINDS := tarball deb
PACKAGING := distribution/src/package
LAB_TESTS := *LabTest,!*ExtraLabTest
CEPH_TESTS := Ceph*Test
# Folders are listed too, so that removing a file causes a rebuild.
SOURCES := pom.xml $(wildcard */pom.xml) $(shell find */src -path '*/src/test' -prune -o -print)
SCRIPTS := .ci/run $(wildcard scripts/* $(addprefix distribution/src/,bin/* libexec/* training/* package/* shipped/debian/p*) \
  system-tests/src/lab/* system-tests/src/test/sh/*)

.PHONY: all demo install uninstall package test lab-machines test-lab test-lab-extra test-ceph test-package soak bench \
  bench-jmh format clean
.NOTPARALLEL:

all: $(DIST)/.built

# The old tree is unlinked and not overwritten, because running daemons still read its jars.
$(DIST)/.built: $(SOURCES)
	@scripts/require-tools build
	@echo "Building $(DIST)"
	@rm -rf $(DIST)
	@$(MAVEN) --quiet -Dmaven.test.skip --projects distribution --also-make package
	@touch $@

demo: all
	@scripts/require-tools demo
	@scripts/demo

$(STAGE).built: $(DIST)/.built README.md $(shell find docs examples -name target -prune -o -print)
	@echo "Building $(STAGE)"
	@rm -f $@
	@$(PACKAGING)/stage $(STAGE)
	@touch $@

# These two take PREFIX, by default /usr/local, and DESTDIR.
install: $(STAGE).built
	@$(PACKAGING)/install $(STAGE)

uninstall:
	@$(PACKAGING)/uninstall

package: $(STAGE).built
	@scripts/require-tools $(KINDS)
	@$(PACKAGING)/package $(STAGE) $(PACKAGES) $(KINDS)

# With LAB set, the lab runs beside the system tests.
test: $(if $(LAB),lab-machines)
	@scripts/require-tools build test
	shellcheck --external-sources $(SCRIPTS)
	$(MAVEN) --threads 2 -Pchecks $(if $(LAB),'-Dlab.excluded=**/*ExtraLabTest.java') clean verify
	@touch $(DIST)/.built

lab-machines:
	@scripts/require-tools build lab
	@system-tests/src/lab/machines prepare $(LAB_MACHINES)

test-lab: lab-machines
	$(MAVEN) --projects system-tests --also-make -Dtest='$(LAB_TESTS)' -Dsurefire.failIfNoSpecifiedTests=false verify

# What takes too long for every change.
test-lab-extra:
	@$(MAKE) --no-print-directory test-lab LAB_MACHINES=xen-4.17 LAB_TESTS='*ExtraLabTest'

test-ceph:
	@scripts/require-tools build ceph
	scripts/ceph-cluster around $(MAVEN) --projects system-tests --also-make -Dtest='$(CEPH_TESTS)' \
	  -Dsurefire.failIfNoSpecifiedTests=false verify

# It builds all again in a clone, which takes too long for every change.
test-package:
	@scripts/require-tools build test package-test
	$(MAVEN) --projects system-tests --also-make -Dtest=CloneTest -Dclone=true -Dsurefire.failIfNoSpecifiedTests=false verify

# The modules run side by side, since each keeps only one core busy.
soak:
	@scripts/require-tools build test
	$(MAVEN) --threads 3 -Dsoak=true -Dtest.minutes=120 -Dtest='*CrashTest,FaultTest,MergeTest,SharedParentsTest,*FuzzTest,RealKillTest,ReconnectTest,RealServersTest,NetworkDiskTest' \
	  -Dsurefire.failIfNoSpecifiedTests=false verify

bench: all benchmarks/target/lib/.built
	@scripts/require-tools bench
	@scripts/benchmark io.tapdisk.bench.SideBySide $(ARGS)

bench-jmh: benchmarks/target/lib/.built
	@scripts/benchmark org.openjdk.jmh.Main $(ARGS)

benchmarks/target/lib/.built: $(SOURCES)
	@scripts/require-tools build
	@$(MAVEN) --quiet -Dmaven.test.skip --projects benchmarks --also-make package
	@touch $@

format:
	@scripts/require-tools build
	@$(MAVEN) --quiet spotless:apply

clean:
	rm -rf target */target
