package io.tapdisk.system.lab;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.system.Sandbox;
import io.tapdisk.system.Sandbox.Outcome;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;

/** One boot of a lab machine. */
final class Machine {
    private static final Path SCRIPTS = Needs.projectRoot().resolve("system-tests/src/lab");
    private static final Duration PATIENCE = Duration.ofMinutes(10);

    private final Path folder;
    private final Process qemu;
    private final BlockingQueue<Optional<String>> answers = new LinkedBlockingQueue<>();

    private boolean listens;

    private Machine(Path folder, Process qemu) {
        this.folder = folder;
        this.qemu = qemu;
        Thread.ofPlatform().daemon().start(() -> {
            try {
                qemu.inputReader().lines().forEach(line -> answers.add(Optional.of(line)));
            } catch (UncheckedIOException closed) {
                // The machine was stopped.
            }
            answers.add(Optional.empty());
        });
    }

    static Machine boot(String name, Path folder, List<String> qemuArguments) throws IOException {
        List<String> command = new ArrayList<>(List.of(SCRIPTS.resolve("boot").toString(), name, folder.toString()));
        command.addAll(qemuArguments);
        Files.createSymbolicLink(folder.resolve("java"), Path.of(System.getProperty("java.home")));
        Files.createSymbolicLink(folder.resolve("dist"), Needs.projectRoot().resolve("target/dist"));
        return new Machine(
                folder,
                new ProcessBuilder(command)
                        .redirectError(folder.resolve("qemu.log").toFile())
                        .start());
    }

    void awaitReady() {
        assertThat(answer("booting")).isEqualTo("ready");
    }

    /** Whether it has booted, and has answered every script. */
    boolean listens() {
        return listens;
    }

    Outcome attempt(String script) {
        try {
            qemu.outputWriter()
                    .append(Base64.getEncoder().encodeToString(script.getBytes(UTF_8)))
                    .append('\n')
                    .flush();
        } catch (IOException e) {
            throw new AssertionError("the machine has died before: " + script, e);
        }
        String[] fields = answer(script).split(" ", -1);
        return new Outcome(Integer.parseInt(fields[0]), decode(fields[1]), decode(fields[2]));
    }

    private static String decode(String field) {
        return new String(Base64.getDecoder().decode(field), UTF_8);
    }

    private String answer(String activity) {
        try {
            listens = false;
            Optional<String> line = answers.poll(PATIENCE.toSeconds(), TimeUnit.SECONDS);
            assertThat(line).as("an answer in time, during: %s", activity).isNotNull();
            assertThat(line)
                    .as(
                            "a machine that is alive, during: %s%n%s",
                            activity, Files.readString(folder.resolve("qemu.log"), ISO_8859_1))
                    .isPresent();
            listens = true;
            return line.orElseThrow();
        } catch (InterruptedException | IOException e) {
            throw new AssertionError(e);
        }
    }

    /** Runs a script outside the emulator, in the folder that a Xen machine has as {@code /lab/exchange}. */
    Outcome attemptOutside(String script) {
        ProcessBuilder shell = new ProcessBuilder("bash", "-euo", "pipefail", "-c", script)
                .directory(folder.resolve("exchange").toFile())
                .redirectError(folder.resolve("errors").toFile());
        shell.environment().put("PATH", folder.resolve("dist/bin") + ":" + System.getenv("PATH") + ":/usr/sbin:/sbin");
        shell.environment().put("TAPDISK_JAVA_HOME", System.getProperty("java.home"));
        shell.environment().put("TAPDISK_CONTROL_DIR", folder.resolve("control").toString());
        try {
            Process process = shell.start();
            String out = new String(process.getInputStream().readAllBytes(), UTF_8);
            return new Outcome(
                    process.onExit().join().exitValue(), out, Files.readString(folder.resolve("errors"), ISO_8859_1));
        } catch (IOException e) {
            throw new AssertionError(e);
        }
    }

    /** Returns what the kernel and QEMU have printed. */
    String log() throws IOException {
        Path console = folder.resolve("console.log");
        return (Files.exists(console) ? Files.readString(console, ISO_8859_1) : "")
                + Files.readString(folder.resolve("qemu.log"), ISO_8859_1);
    }

    void stop() {
        qemu.destroyForcibly().onExit().join();
        Sandbox.deleteTree(folder);
    }
}
