package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.system.Sandbox.Outcome;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Supplier;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * A real kernel for a class of tests. It boots once, and again only after a failure, whose logs, with its guests' consoles, are kept in {@code
 * target/lab}. Each test starts in an empty folder, and must leave no daemon and no kernel warning behind.
 */
final class Lab implements BeforeEachCallback, AfterEachCallback, AfterAllCallback {
    private static final Path RESULTS = Needs.projectRoot().resolve("system-tests/target/lab");

    private static final String PRINT_LOGS =
            "shopt -s nullglob; tail -v -n 500 /run/syslog /var/log/xen/{,console/}*.log";

    private final String name;
    private final String setUp;
    private final Supplier<List<String>> qemuArguments;
    private Machine machine;

    Lab(String name, String setUp) {
        this(name, setUp, List::of);
    }

    /** @param qemuArguments is asked just before each boot, so it may start what QEMU connects to */
    Lab(String name, String setUp, Supplier<List<String>> qemuArguments) {
        this.name = name;
        this.setUp = setUp;
        this.qemuArguments = qemuArguments;
    }

    private boolean hasXen() {
        return name.startsWith("xen-");
    }

    @Override
    public void beforeEach(ExtensionContext context) throws IOException {
        if (machine == null) {
            machine = Machine.boot(
                    name, Files.createTempDirectory(Files.createDirectories(RESULTS), name), qemuArguments.get());
            machine.awaitReady();
            run(setUp);
        }
        run("rm -rf ./*; mkdir mnt; : >/run/syslog");
    }

    /** Runs a bash script that stops at its first failure. */
    Outcome attempt(String script) {
        return machine.attempt("mkdir -p /scratch/test; cd /scratch/test\n" + script);
    }

    /** Returns the standard output of a script, which must succeed. */
    String run(String script) {
        return attempt(script).requireSuccessOf(script);
    }

    /** Gives a Xen machine's test the files that a script makes outside the emulator, where commands are far quicker. */
    void bringIn(String script) {
        machine.attemptOutside("rm -rf ./*\n" + script).requireSuccessOf(script);
        run("cp -R /lab/exchange/. .");
    }

    /** Returns the output of a script that runs outside the emulator, on copies of the files that match a pattern. */
    String inspect(String files, String script) {
        machine.attemptOutside("rm -rf ./*").requireSuccessOf("rm");
        run("cp --sparse=never " + files + " /lab/exchange/");
        return machine.attemptOutside(script).requireSuccessOf(script);
    }

    /** Under Xen, only tapback may stay. */
    void awaitNoLeftovers() {
        run("""
                while left=$(%s); [[ -n $left ]]; do
                  ((SECONDS < 60)) || { echo "Left behind: $left"; exit 1; }
                  sleep 0.5
                done
                """.formatted(hasXen() ? "guest leftovers" : "pgrep -x java"));
    }

    private String logs() throws IOException {
        return machine.log() + (machine.listens() ? machine.attempt(PRINT_LOGS).out() : "");
    }

    @Override
    public void afterEach(ExtensionContext context) throws IOException {
        boolean passed = false;
        try {
            if (context.getExecutionException().isEmpty()) {
                awaitNoLeftovers();
                assertThat(machine.log()).doesNotContain("WARNING: CPU", "BUG:");
                passed = true;
            }
        } finally {
            if (!passed && machine != null) {
                Path log = RESULTS.resolve(context.getRequiredTestClass().getSimpleName() + "."
                        + context.getRequiredTestMethod().getName() + ".log");
                Files.writeString(log, logs());
                System.err.println("The console's log is in " + log);
                afterAll(context);
            }
        }
    }

    @Override
    public void afterAll(ExtensionContext context) {
        if (machine != null) {
            machine.stop();
            machine = null;
        }
    }
}
