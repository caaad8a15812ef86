package io.tapdisk.internal.ram;

import static io.tapdisk.testing.DiskClient.asking;
import static io.tapdisk.testing.DiskClient.filled;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.testing.DiskClient;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RamDriverTest {
    @TempDir
    Path folder;

    private static DiskClient open(String location) throws DiskException {
        return DiskClient.real("ram:" + location, false, new RamDriver());
    }

    @Test
    void disksOfOneFileShareMemoryAndNeverWriteTheFile() throws IOException {
        Path file = Files.write(folder.resolve("seed"), filled(4096, 1));
        try (DiskClient first = open(file.toString());
                DiskClient second = open(file.toString())) {
            first.write(0, filled(512, 2));
            assertThat(second.read(511, 2)).containsExactly(2, 1);
        }
        try (DiskClient later = open(file.toString())) {
            assertThat(later.readAll()).isEqualTo(filled(4096, 1));
        }
    }

    @Test
    void blankDisksShareOnlyByName() throws DiskException {
        try (DiskClient named = open("size=1M,name=a");
                DiskClient same = open("name=a,size=1024K");
                DiskClient unnamed = open("size=1M");
                DiskClient other = open("size=1M")) {
            named.write(0, filled(1, 5));
            unnamed.write(0, filled(1, 6));

            assertThat(same.read(0, 1)).containsExactly(5);
            assertThat(other.read(0, 1)).containsExactly(0);
            assertThatThrownBy(() -> open("size=2M,name=a"))
                    .hasMessageContaining("a running disk of that name has 1048576 bytes");
        }
    }

    @Test
    void keepsItsContentOverAPause() throws DiskException {
        try (DiskClient client = open("size=1M")) {
            client.write(4096, filled(512, 7));
            client.pause();
            client.disk().resume(client.disk().name());

            assertThat(client.read(4096, 512)).isEqualTo(filled(512, 7));
        }
    }

    @Test
    void zeroingFreesMemoryAndShowsInExtents() throws DiskException {
        int hugePage = 2 << 20;
        try (DiskClient client = open("size=4M")) {
            client.write(0, filled(2 * hugePage, 7));
            client.run(asking(Request.Kind.WRITE_ZEROES, 0, hugePage));

            DiskClient.Call hole = client.run(asking(Request.Kind.EXTENT, 0, 2 * hugePage));
            assertThat(hole.extentIsZeros()).isTrue();
            assertThat(hole.extentLength()).isEqualTo(hugePage);
            assertThat(client.read(hugePage - 1, 2)).containsExactly(0, 7);
        }
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "size=0|positive multiple of 512",
                "size=100|positive multiple of 512",
                "name=a|positive multiple of 512",
                "size=1X|'size=1X' is neither",
                "size=1G,name=a/b|'name=a/b' is neither",
                "size=999999999999999T|MiB of memory"
            },
            quoteCharacter = '"')
    void refusesWhatItCannotBe(String location, String cause) {
        assertThatThrownBy(() -> open(location))
                .hasMessageStartingWith("ram:" + location)
                .hasMessageContaining(cause);
    }

    @Test
    void aNewFileIsNotTakenForADeletedOne() throws IOException {
        Path old = Files.write(folder.resolve("old"), filled(4096, 1));
        try (DiskClient _ = open(old.toString())) {
            Files.delete(old);
            try (DiskClient second =
                    open(Files.write(folder.resolve("new"), filled(4096, 2)).toString())) {
                assertThat(second.read(0, 1)).containsExactly(2);
            }
        }
    }
}
