package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * A real kernel for a class of tests. It boots once, and again only after a failure, whose console log is kept in {@code
 * target/lab}. Each test starts in an empty folder, and must leave no daemon and no kernel warning behind.
 */
final class Lab implements BeforeEachCallback, AfterEachCallback, AfterAllCallback {
    private static final Path RESULTS = Needs.projectRoot().resolve("system-tests/target/lab");

    private final String name;
    private final String setUp;
    private Machine machine;

    Lab(String name, String setUp) {
        this.name = name;
        this.setUp = setUp;
    }

    @Override
    public void beforeEach(ExtensionContext context) throws IOException {
        if (machine == null) {
            machine = Machine.boot(name, Files.createTempDirectory(Files.createDirectories(RESULTS), name));
            machine.awaitReady();
            run(setUp);
        }
        run("rm -rf ./*; mkdir mnt; : >/run/syslog");
    }

    /** Runs a bash script that stops at its first failure. */
    Machine.Outcome attempt(String script) {
        return machine.attempt("mkdir -p /scratch/test; cd /scratch/test\n" + script);
    }

    /** Returns the standard output of a script, which must succeed. */
    String run(String script) {
        Machine.Outcome outcome = attempt(script);
        assertThat(outcome.status())
                .as("the status of%n%s%nwhich printed%n%s%s", script, outcome.out(), outcome.err())
                .isZero();
        return outcome.out().strip();
    }

    @Override
    public void afterEach(ExtensionContext context) throws IOException {
        boolean passed = false;
        try {
            if (context.getExecutionException().isEmpty()) {
                run("timeout 60 sh -c 'while pgrep -x java; do sleep 0.5; done'");
                assertThat(machine.log()).doesNotContain("WARNING: CPU", "BUG:");
                passed = true;
            }
        } finally {
            if (!passed && machine != null) {
                Path log = RESULTS.resolve(context.getRequiredTestClass().getSimpleName() + "."
                        + context.getRequiredTestMethod().getName() + ".log");
                Files.writeString(log, machine.log());
                System.err.println("The console's log is in " + log);
                afterAll(context);
            }
        }
    }

    @Override
    public void afterAll(ExtensionContext context) throws IOException {
        if (machine != null) {
            machine.stop();
            machine = null;
        }
    }
}
