package io.tapdisk.internal.qcow;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.qcow.edit.Check;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;

/** A real folder in which QEMU's tools and our drivers work side by side. */
record Folder(Path path) {
    Folder {
        Needs.tools("qemu-img", "qemu-io");
    }

    /** Runs a shell script that must succeed, and returns its output. */
    String run(String script) throws IOException {
        Process process = new ProcessBuilder("bash", "-euo", "pipefail", "-c", script)
                .directory(path.toFile())
                .redirectErrorStream(true)
                .start();
        process.getOutputStream().close();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        assertThat(process.onExit().join().exitValue())
                .as("%s%n%s", script, output)
                .isZero();
        return output.strip();
    }

    /** Takes {@code TYPE:NAME}. */
    DiskClient open(String image, boolean readOnly, Driver... more) throws DiskException {
        ImageName name = ImageName.parse(image);
        Driver[] drivers = Stream.concat(
                        Stream.of(
                                new QcowDriver.Version1(), new QcowDriver.Version2(), new VhdDriver(), new AioDriver()),
                        Stream.of(more))
                .toArray(Driver[]::new);
        return DiskClient.real(name.type() + ":" + path.resolve(name.location()), readOnly, drivers);
    }

    byte[] read(String image, Driver... more) throws DiskException {
        try (DiskClient client = open(image, true, more)) {
            return client.readAll();
        }
    }

    byte[] readThroughQemu(String arguments) throws IOException {
        run("qemu-img convert -O raw " + arguments + " seen.raw");
        return Files.readAllBytes(path.resolve("seen.raw"));
    }

    void create(String name, Storage.Content content) throws DiskException {
        LinuxStorage.blocking().create(path.resolve(name), content);
    }

    void edit(String name, Storage.Content change) throws DiskException {
        try (ImageFile file = LinuxStorage.blocking().open(path.resolve(name), Access.WRITE)) {
            change.writeTo(file);
        }
    }

    /** Both checks find no error and no leak. */
    void requireClean(String name) throws IOException {
        try (ImageFile file = LinuxStorage.blocking().open(path.resolve(name), Access.INSPECT)) {
            Check check = Check.of(file);
            assertThat(check.errors().messages()).isEmpty();
            assertThat(check.leaks().messages()).isEmpty();
            if (QcowFile.read(file) instanceof Qcow2File) {
                assertThat(run("qemu-img check " + name))
                        .contains("No errors were found", "Image end offset: " + check.endOfImage());
            }
        }
    }
}
