package io.tapdisk.system;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.fuse.FuseFrontend;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.internal.vhdutil.VhdUtil;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** A scratch folder with a control folder of its own, in which tests type what a user would. */
public final class Sandbox implements BeforeEachCallback, AfterEachCallback {
    static final Path DIST = Needs.projectRoot().resolve("target/dist");

    private static final Path FUNCTIONS = Needs.projectRoot().resolve("system-tests/src/test/sh/functions.sh");

    public record Outcome(int status, String out, String err) {
        /** Returns the standard output of the script, which must have succeeded. */
        public String requireSuccessOf(String script) {
            assertThat(status)
                    .as("the status of%n%s%nwhich printed%n%s%s", script, out, err)
                    .isZero();
            return out.strip();
        }
    }

    private final ArrayDeque<String> cleanUps = new ArrayDeque<>();
    private Path root;

    @Override
    public void beforeEach(ExtensionContext context) throws IOException {
        // A short path leaves room for sockets, and /var/tmp is real storage where /tmp may not be.
        root = Files.createTempDirectory(Path.of("/var/tmp"), "tapdisk").toRealPath();
        Files.createDirectories(folder().resolve("mnt"));
    }

    Path folder() {
        return root.resolve("work");
    }

    Path controlFolder() {
        return root.resolve("control");
    }

    public Path file(String name) {
        return folder().resolve(name);
    }

    /** Runs a bash script that stops at its first failure. */
    public Outcome attempt(String script) {
        try {
            Path out = Files.createTempFile(root, "out", "");
            Path err = Files.createTempFile(root, "err", "");
            Process process = shell(script)
                    .redirectOutput(out.toFile())
                    .redirectError(err.toFile())
                    .start();
            process.getOutputStream().close();
            if (!process.waitFor(Duration.ofMinutes(4))) {
                process.descendants().forEach(ProcessHandle::destroyForcibly);
                process.destroyForcibly();
                throw new AssertionError("timed out: " + script);
            }
            return new Outcome(
                    process.exitValue(),
                    new String(Files.readAllBytes(out), UTF_8),
                    new String(Files.readAllBytes(err), UTF_8));
        } catch (IOException | InterruptedException e) {
            throw new AssertionError(e);
        }
    }

    /** Returns the standard output of a script, which must succeed. */
    public String run(String script) {
        return attempt(script).requireSuccessOf(script);
    }

    ProcessBuilder shell(String script) {
        ProcessBuilder builder = new ProcessBuilder(
                        "bash", "-euo", "pipefail", "-c", "source '" + FUNCTIONS + "'; " + script)
                .directory(folder().toFile());
        Map<String, String> environment = builder.environment();
        // nbdsh needs the system's Python, and the launchers must find Java by themselves.
        environment.put("PATH", DIST.resolve("bin") + ":/usr/bin:/usr/sbin:/sbin:" + System.getenv("PATH"));
        environment.put("TAPDISK_CONTROL_DIR", controlFolder().toString());
        environment.put("TAPDISK_JAVA_HOME", System.getProperty("java.home"));
        environment.remove("JAVA_HOME");
        environment.remove("GLIBC_TUNABLES");
        return builder;
    }

    /** Makes images with {@code vhd-util} in this process, which saves a JVM. Words that end in ".vhd" are files here. */
    void prepareVhds(String... commands) {
        for (String command : commands) {
            String[] words = Arrays.stream(command.split(" ", -1))
                    .map(word -> word.endsWith(".vhd") ? file(word).toString() : word)
                    .toArray(String[]::new);
            assertThat(Cli.run(new VhdUtil(), words)).as(command).isZero();
        }
    }

    /** Returns the quoted URI. */
    String serveNbd(String arguments) {
        return "'" + run("tapdisk2 " + arguments + " --nbd disk.sock") + "'";
    }

    /** Returns the device. */
    String attach(String arguments) {
        needsLoopDevices();
        return run("tapdisk2 " + arguments);
    }

    void destroy(String address) {
        run("tap-ctl destroy -d " + address);
    }

    void needsLoopDevices() {
        Optional<String> obstacle = new FuseFrontend().obstacle();
        Needs.that(obstacle.isEmpty(), "no block device can be made here: " + obstacle.orElse(""));
    }

    /** Returns a loop device of the kernel's own, over a new file. */
    String scratchDevice(String size, int sectorBytes) {
        needsLoopDevices();
        String device = run("f=$(mktemp ../volume.XXXX); truncate -s %s $f; losetup --find --show --sector-size %d $f"
                .formatted(size, sectorBytes));
        cleanUps.push("losetup -d " + device);
        return device;
    }

    /** Unpacks one case of the shared images. */
    void unpack(String name) {
        run("cp -r '%s'/. .; chmod -R u+w .; find . -name '*.gz' -exec gunzip {} +"
                .formatted(Needs.shared("images/" + name)));
    }

    /** Returns the processes that have this sandbox's control folder in their environment. */
    List<ProcessHandle> processes() {
        return ProcessHandle.allProcesses()
                .filter(process -> {
                    try {
                        return Files.readString(Path.of("/proc/" + process.pid() + "/environ"), ISO_8859_1)
                                .contains(controlFolder() + "\0");
                    } catch (IOException goneOrForeign) {
                        return false;
                    }
                })
                .toList();
    }

    ControlClient daemon(String pid) {
        return new ControlClient(Integer.parseInt(pid), controlFolder().resolve("ctl" + pid));
    }

    private boolean allEnd() {
        return Patience.await(Duration.ofSeconds(60), () -> processes().isEmpty());
    }

    void awaitNoProcess() {
        assertThat(allEnd()).as("every process of the sandbox ends").isTrue();
    }

    /** Sends SIGTERM to each process, and waits for its end. */
    void stopAll() {
        processes().forEach(ProcessHandle::destroy);
        awaitNoProcess();
    }

    @Override
    public void afterEach(ExtensionContext context) {
        attempt("! mountpoint -q mnt || umount --lazy mnt");
        processes().forEach(ProcessHandle::destroy);
        boolean ended = allEnd();
        processes().forEach(ProcessHandle::destroyForcibly);
        cleanUps.forEach(this::attempt);
        deleteTree(root);
        assertThat(ended).as("every daemon ends on SIGTERM").isTrue();
    }

    public static void deleteTree(Path folder) {
        try (Stream<Path> files = Files.walk(folder)) {
            files.sorted(Comparator.reverseOrder())
                    .forEach(path -> path.toFile().delete());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
