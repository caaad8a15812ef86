package io.tapdisk.internal.control;

import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.util.ControlFolder;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class RecoveryRecordTest {
    private static final int MINOR = 9001;
    private static final int BYTES = 4096;
    private static final ImageName FIRST = new ImageName("vhd", "/first");
    private static final ImageName SECOND = new ImageName("vhd", "/second");
    private static final ImageName THIRD = new ImageName("vhd", "/third");

    /** As version 0.1.0 writes it. */
    private static final String RELEASED = String.join(
            "\0",
            "timeout=0",
            "confine=",
            "format=1",
            "frontend=ublk",
            "token=7",
            "readonly=false",
            "log=",
            "fingerprint=",
            "memory=1",
            "image=vhd:/first",
            "files=1-1",
            "size=512",
            "paused=false",
            "pid=5",
            "");

    private Path file;
    private RecoveryRecord record;

    @BeforeEach
    void writeRecord() throws IOException {
        file = ControlFolder.create(ControlFolder.path().resolve("recovery")).resolve("disk-" + MINOR);
        Files.writeString(file, RELEASED);
        record = RecoveryRecord.of(MINOR);
    }

    @AfterEach
    void removeRecord() {
        record.delete();
    }

    private void note(ImageName leaf, long value, Arena arena) throws DiskException {
        record.memoryOf(leaf, BYTES, arena).set(JAVA_LONG, 0, value);
    }

    private static long noteForSuccessor() throws DiskException {
        RecoveryRecord found = RecoveryRecord.of(MINOR);
        try (Arena arena = Arena.ofConfined()) {
            return found.memoryOf(found.image(), BYTES, arena).get(JAVA_LONG, 0);
        }
    }

    @Test
    void aReleasedRecordOpensWithItsMemory() throws IOException {
        Files.write(Path.of(file + ".1"), new byte[] {42});
        assertThat(record.image()).isEqualTo(FIRST);
        assertThat(noteForSuccessor()).isEqualTo(42);
    }

    @Test
    void anUnknownFormatIsRefusedByNameAndKept() throws IOException {
        Files.writeString(file, RELEASED.replace("format=1", "format=2"));
        String refusal = file + ": a disk awaits recovery, but its record has format 2";
        assertThatThrownBy(() -> RecoveryRecord.of(MINOR)).hasMessageStartingWith(refusal);
        assertThatThrownBy(() -> Minors.free(MINOR)).hasMessageStartingWith(refusal);
        assertThatThrownBy(() -> AwaitingDisks.requireWritable(Path.of("/any"))).hasMessageStartingWith(refusal);
        AwaitingDisks.requireNoneFor(MINOR + 1);
        assertThat(AwaitingDisks.find().unreadable()).containsOnlyKeys(MINOR);
        assertThat(file).exists();
    }

    @Test
    void aLeafThatAskedForNoMemoryFindsNoneOfAnEarlierLeafs() throws DiskException {
        try (Arena first = Arena.ofConfined()) {
            note(FIRST, 1, first);
        }
        record.record(SECOND, 512, false, List.of("1-2"));
        record.record(THIRD, 512, false, List.of("1-3"));
        assertThat(noteForSuccessor()).isZero();
    }

    @Test
    void aLeafKeepsItsMemoryUnderOtherNames() throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            note(new ImageName("vhd", "/draft"), 2, arena);
            record.record(SECOND, 512, false, List.of("1-2"));
            assertThat(noteForSuccessor()).isEqualTo(2);
            record.record(THIRD, 512, false, List.of("1-2"));
            assertThat(noteForSuccessor()).isEqualTo(2);
        }
    }

    @Test
    void aNewLeafThatAsksTwiceGetsTheSameBytes() throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            note(SECOND, 2, arena);
            assertThat(record.memoryOf(SECOND, BYTES, arena).get(JAVA_LONG, 0)).isEqualTo(2);
        }
    }

    @Test
    void anAbandonedTargetCannotWriteToTheNextOnesMemory() throws DiskException {
        try (Arena abandoned = Arena.ofConfined();
                Arena next = Arena.ofConfined()) {
            MemorySegment old = record.memoryOf(SECOND, BYTES, abandoned);
            note(THIRD, 3, next);
            old.set(JAVA_LONG, 0, 2);
            record.record(THIRD, 512, false, List.of("1-3"));
            assertThat(noteForSuccessor()).isEqualTo(3);
        }
    }
}
