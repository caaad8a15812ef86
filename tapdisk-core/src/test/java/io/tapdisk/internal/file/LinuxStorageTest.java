package io.tapdisk.internal.file;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.Descriptors;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LinuxStorageTest {
    private final Storage storage = LinuxStorage.blocking();

    @TempDir
    Path folder;

    @ParameterizedTest
    @CsvSource({
        "READ, READ, true",
        "READ, WRITE, false",
        "WRITE, READ, false",
        "WRITE, WRITE, false",
        "WRITE, INSPECT, true",
        "INSPECT, WRITE, true"
    })
    void thereIsOneWriterOrManyReaders(Access first, Access second, boolean allowed) throws IOException {
        Path path = Files.writeString(folder.resolve("image"), "x");
        try (ImageFile _ = storage.open(path, first)) {
            if (allowed) {
                storage.open(path, second).close();
            } else {
                assertThatThrownBy(() -> storage.open(path, second)).hasMessageStartingWith(path + ": in use");
            }
        }
        storage.open(path, Access.WRITE).close();
    }

    @Test
    void admittingReadersKeepsWritersOutAndAffectsNoOtherFile() throws IOException {
        Path parent = Files.writeString(folder.resolve("parent"), "x");
        Path leaf = Files.writeString(folder.resolve("leaf"), "x");
        try (ImageFile frozen = storage.open(parent, Access.WRITE)) {
            ((AlignedFile) frozen).admitReaders();
            ImageFile closed = storage.open(parent, Access.READ);
            closed.close();
            assertThatThrownBy(() -> storage.open(parent, Access.WRITE)).hasMessageContaining("in use");

            try (ImageFile _ = storage.open(leaf, Access.WRITE)) {
                ((AlignedFile) closed).admitReaders();
                assertThatThrownBy(() -> storage.open(leaf, Access.READ)).hasMessageContaining("in use");
            }
        }
    }

    @Test
    void aWriterKeepsItsLocksWhileAnOpenerIsBeingRefused() throws IOException {
        Path path = Files.writeString(folder.resolve("base"), "x");
        int opener = Descriptors.open(path, Descriptors.O_RDONLY);
        try (AlignedFile base = (AlignedFile) storage.open(path, Access.READ)) {
            base.admitWrites();
            assertThatThrownBy(() -> ImageLocks.acquire(opener, Access.READ, path))
                    .hasMessageContaining("in use");

            base.admitWrites();

            assertThatThrownBy(() -> storage.open(path, Access.READ)).hasMessageContaining("open for writing");
        } finally {
            Descriptors.close(opener);
        }
    }

    @Test
    void aFailedCreationLeavesTheOldFileAndNothingElse() throws IOException {
        Path path = Files.writeString(folder.resolve("image"), "old");

        assertThatThrownBy(() -> storage.create(path, file -> {
                    file.writeNow(0, new byte[4096]);
                    throw new DiskException(Errno.ENOSPC, "full");
                }))
                .hasMessage("full");

        assertThat(path).hasContent("old");
        assertThat(folder.toFile().list()).containsExactly("image");
    }

    @Test
    void aReplacedFileKeepsItsModeAndItsLinks() throws IOException {
        Path path = Files.writeString(folder.resolve("image"), "old");
        Files.setPosixFilePermissions(path, PosixFilePermissions.fromString("rw-r-----"));
        Path link = Files.createSymbolicLink(folder.resolve("link"), path);

        storage.create(link, file -> file.writeNow(0, "new".getBytes(US_ASCII)));

        assertThat(link).isSymbolicLink();
        assertThat(path).hasContent("new");
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(path)))
                .isEqualTo("rw-r-----");
    }

    @Test
    void aDanglingLinkIsNotReplaced() throws IOException {
        Path link = Files.createSymbolicLink(folder.resolve("link"), folder.resolve("unmounted/image"));

        assertThatThrownBy(() -> storage.create(link, file -> file.writeNow(0, new byte[512])))
                .hasMessageContaining("a link to a file that does not exist");
        assertThat(link).isSymbolicLink();
    }
}
