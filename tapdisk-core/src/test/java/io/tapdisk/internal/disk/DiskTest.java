package io.tapdisk.internal.disk;

import static io.tapdisk.testing.DiskClient.asking;
import static io.tapdisk.testing.DiskClient.filled;
import static io.tapdisk.testing.DiskClient.reading;
import static io.tapdisk.testing.DiskClient.writing;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Request;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.SimulatedStorage;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class DiskTest {
    private static final int SIZE = 8192;

    private final HeapDriver driver = new HeapDriver(SIZE);

    private static DiskClient open(boolean readOnly, Driver... drivers) throws DiskException {
        return DiskClient.simulated(new SimulatedStorage(1, 512), "heap:x", readOnly, drivers);
    }

    @Test
    void everyKindOfCommandReachesTheDriverAndFuaAddsAFlush() throws DiskException {
        HeapDriver full = new HeapDriver(SIZE) {
            @Override
            public void discard(Request request) {
                note(request).complete();
            }

            @Override
            public void writeZeroes(Request request) {
                note(request).complete();
            }

            @Override
            public void extent(Request request) {
                note(request).completeAsZeros();
            }
        };
        try (DiskClient client = open(false, full)) {
            client.read(0, 512);
            DiskClient.Call forced = writing(512, new byte[512]);
            forced.forceUnitAccess(true);
            client.run(forced);
            client.run(asking(Request.Kind.DISCARD, 1024, 512));
            client.run(asking(Request.Kind.WRITE_ZEROES, 1536, 512));
            assertThat(client.run(asking(Request.Kind.EXTENT, 2048, 512)).extentIsZeros())
                    .isTrue();

            assertThat(full.log)
                    .containsExactly(
                            "READ 0+512",
                            "WRITE 512+512",
                            "FLUSH 0+0",
                            "DISCARD 1024+512",
                            "WRITE_ZEROES 1536+512",
                            "EXTENT 2048+512");
        }
    }

    @Test
    void aDriverThatCannotZeroIsSentZeros() throws DiskException {
        try (DiskClient client = open(false, driver)) {
            client.write(0, filled(SIZE, 9));
            client.run(asking(Request.Kind.WRITE_ZEROES, 100, 2000));

            byte[] expected = filled(SIZE, 9);
            Arrays.fill(expected, 100, 2100, (byte) 0);
            assertThat(client.readAll()).isEqualTo(expected);
        }
    }

    @ParameterizedTest
    @CsvSource({
        "READ, 8192, 1, 22",
        "READ, -512, 512, 22",
        "WRITE, 7680, 1024, 28",
        "WRITE_ZEROES, 512, 9223372036854775807, 28",
        "DISCARD, 9223372036854775807, 2, 22",
        "EXTENT, 0, 0, 22"
    })
    void aCommandOutOfRangeNeverReachesTheDriver(Request.Kind kind, long offset, long length, int errno)
            throws DiskException {
        try (DiskClient client = open(false, driver)) {
            assertThat(client.attempt(asking(kind, offset, length))).isEqualTo(errno);
            assertThat(driver.log).isEmpty();
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"WRITE", "WRITE_ZEROES", "DISCARD"})
    void aReadOnlyDiskRefusesChanges(Request.Kind kind) throws DiskException {
        try (DiskClient client = open(true, driver)) {
            assertThat(client.attempt(asking(kind, 0, 512))).isEqualTo(Errno.EROFS);
        }
        assertThat(driver.log).isEmpty();
    }

    @Test
    void aPauseFlushesAndHoldsCommandsUntilAResumeOfTheSameSize() throws DiskException {
        HeapDriver larger = new HeapDriver(2 * SIZE) {
            @Override
            public String type() {
                return "larger";
            }
        };
        try (DiskClient client = open(false, driver, larger)) {
            client.pause();
            DiskClient.Call held = client.start(reading(0, 512));
            assertThatThrownBy(() -> client.disk().resume(new ImageName("larger", "x")))
                    .hasMessage("larger:x: has 16384 bytes, but the disk has 8192");
            assertThat(driver.log).containsExactly("FLUSH 0+0");

            client.disk().resume(client.disk().name());
            client.disk().loop().runUntil(held::isDone);

            assertThat(held.errno()).isZero();
        }
    }

    @Test
    void aFailedLastFlushIsReported() throws DiskException {
        DiskClient client = open(false, new HeapDriver(SIZE) {
            @Override
            public void flush(Request request) {
                request.complete(Errno.EIO);
            }
        });

        assertThatThrownBy(client::pause).hasMessageContaining("cannot flush");
        assertThat(client.disk().state()).isEqualTo(Disk.State.RUNNING);
        assertThatThrownBy(client::close).hasMessageContaining("writes since the last flush may be lost");
    }

    @Test
    void answeringTwiceIsABrokenInvariant() throws DiskException {
        DiskClient client = open(false, new HeapDriver(SIZE) {
            @Override
            public void read(Request request) {
                request.complete();
                request.complete();
            }
        });

        assertThatThrownBy(() -> client.read(0, 512))
                .isInstanceOf(IllegalStateException.class)
                .hasMessageContaining("already answered");
    }
}
