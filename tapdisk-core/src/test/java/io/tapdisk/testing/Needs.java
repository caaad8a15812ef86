package io.tapdisk.testing;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.IoEngine;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Assumptions;

/** What a test needs of its host. Each skip is printed with its reason. */
public final class Needs {
    private Needs() {}

    public static void that(boolean condition, String reason) {
        if (!condition) {
            String test = StackWalker.getInstance()
                    .walk(frames -> frames.filter(frame -> frame.getClassName().endsWith("Test"))
                            .findFirst())
                    .map(frame -> frame.getFileName() + ":" + frame.getLineNumber())
                    .orElse("a test");
            System.err.println("SKIPPED " + test + ": " + reason);
            Assumptions.abort(reason);
        }
    }

    /** In CI a missing tool is a failure, since CI is meant to install it. */
    public static void tools(String... names) {
        String path = System.getenv("PATH") + ":/usr/sbin:/sbin";
        for (String name : names) {
            boolean found =
                    Arrays.stream(path.split(":", -1)).anyMatch(folder -> Files.isExecutable(Path.of(folder, name)));
            assertThat(found || System.getenv("CI") == null)
                    .as(name + " is installed in CI")
                    .isTrue();
            that(found, name + " is not installed");
        }
    }

    public static IoEngine engine(String name) {
        try {
            return Engines.named(name);
        } catch (DiskException denied) {
            that(false, "this host denies " + denied.getMessage());
            throw new AssertionError(denied);
        }
    }

    /** Returns the folder in which blktap was built. */
    public static String peer() {
        String folder = System.getenv().getOrDefault("TAPDISK_PEER", "");
        that(!folder.isEmpty(), "TAPDISK_PEER does not name a build of blktap");
        return folder;
    }

    public static Path projectRoot() {
        return Path.of(System.getProperty("tapdisk.root"));
    }

    /** Returns a file of the material that lies beside the project, outside it. */
    public static Path shared(String name) {
        Path file = projectRoot().resolveSibling("shared").resolve(name);
        that(Files.exists(file), "../shared/" + name + " is absent");
        return file;
    }
}
