package io.tapdisk.internal.vhd;

import static io.tapdisk.internal.vhd.Specimen.LEAF;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.crypto.KeyHash;
import io.tapdisk.internal.vhd.edit.Compaction;
import io.tapdisk.internal.vhd.edit.Conversion;
import io.tapdisk.internal.vhd.edit.Filling;
import io.tapdisk.internal.vhd.edit.Growth;
import io.tapdisk.internal.vhd.edit.JournalledResize;
import io.tapdisk.internal.vhd.edit.Milestone;
import io.tapdisk.internal.vhd.edit.Repair;
import io.tapdisk.internal.vhd.edit.Reparent;
import io.tapdisk.internal.vhd.edit.Settings;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.SparseBytes;
import java.nio.file.Path;
import java.time.Instant;
import java.util.UUID;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** What the offline changes refuse, and their corner cases. */
class EditTest {
    private static final int BLOCK = 4096;
    private static final Path JOURNAL = Path.of("/journal");
    private static final long FAR = 1000L * BLOCK;

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);

    private interface Attempt {
        void make() throws DiskException;
    }

    private VhdFile leaf() throws DiskException {
        return Specimen.open(storage);
    }

    private void write(long offset, int length, int value) throws DiskException {
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            client.write(offset, DiskClient.filled(length, value));
        }
    }

    private void childOf(byte[] base, long size) throws DiskException {
        storage.create(Path.of("/base"), file -> file.writeNow(0, base));
        Images.child(storage, "/leaf", Specimen.BASE, size, BLOCK);
    }

    private void assertRefused(Attempt attempt, int errno, String cause) {
        long changes = storage.medium("/leaf").changes();
        assertThatThrownBy(attempt::make)
                .hasMessageContaining(cause)
                .isInstanceOfSatisfying(
                        DiskException.class, e -> assertThat(e.errno()).isEqualTo(errno));
        assertThat(storage.medium("/leaf").changes()).as("changes to the image").isEqualTo(changes);
    }

    private void resizeUntil(Milestone stop) {
        assertThatThrownBy(() -> JournalledResize.grow(leaf(), FAR, JOURNAL, storage, storage, reached -> {
                    if (reached == stop) {
                        throw new IllegalStateException();
                    }
                }))
                .isInstanceOf(IllegalStateException.class);
    }

    private void revert() throws DiskException {
        JournalledResize.revert(storage.open(LEAF, Access.WRITE), storage.open(JOURNAL, Access.WRITE), storage);
    }

    @Test
    void aChildGrowsOverItsLargerParentsZerosButNotOverItsData() throws DiskException {
        byte[] base = new byte[8 * BLOCK];
        base[6 * BLOCK] = 1;
        childOf(base, 2 * BLOCK);
        Growth.grow(leaf(), 6 * BLOCK, storage);
        assertThat(Specimen.read(storage)).isEqualTo(new byte[6 * BLOCK]);
        assertRefused(() -> Growth.grow(leaf(), 7 * BLOCK, storage), Errno.EINVAL, "would uncover data");
    }

    @Test
    void aVolumeWithoutRoomIsLeftAlone() throws DiskException {
        storage.add("/leaf", Medium.usedVolume(3 * BLOCK));
        Images.dynamic(storage, "/leaf", 2 * BLOCK, BLOCK);
        write(0, BLOCK, 1);
        assertRefused(() -> Growth.grow(leaf(), FAR, storage), Errno.ENOSPC, "the device has 12288");
        assertRefused(() -> Filling.fill(leaf(), storage, Progress.UNSEEN), Errno.ENOSPC, "the device has 12288");
    }

    @Test
    void aChildOnAFullVolumeCanChangeItsParent() throws DiskException {
        storage.add("/leaf", Medium.usedVolume(3 * BLOCK + 512));
        childOf(new byte[2 * BLOCK], 2 * BLOCK);
        write(0, BLOCK, 1);
        assertThat(leaf().physicalSize()).isEqualTo(3 * BLOCK + 512);
        storage.create(Path.of("/other"), file -> file.writeNow(0, DiskClient.filled(2 * BLOCK, 1)));
        Reparent.to(leaf(), ParentLink.toRaw(Path.of("/other"), LEAF, storage));
        assertThat(Specimen.read(storage)).containsOnly(1);
    }

    @Test
    void aFixedDiskThatStartsAsADynamicOneIsNotGrown() throws DiskException {
        storage.create(LEAF, file -> {
            NewVhd.fixed(BLOCK).writeTo(file);
            file.writeNow(
                    0,
                    Footer.create(Footer.DYNAMIC, BLOCK, UUID.randomUUID(), Instant.EPOCH)
                            .toBytes());
        });
        assertRefused(() -> Growth.grow(leaf(), 2 * BLOCK, storage), Errno.EINVAL, "first sector");
        assertRefused(() -> Repair.readByCopy(leaf().file()), Errno.EINVAL, "no valid footer copy");
    }

    @Test
    void theMarkerAndTheKeyHashMoveWithTheBatmap() throws DiskException {
        Images.dynamic(storage, "/leaf", BLOCK, BLOCK);
        KeyHash hash = KeyHash.ofKey(new byte[32]);
        Settings.setMarker(leaf(), 7);
        Settings.setKeyHash(leaf(), hash);
        Growth.grow(leaf(), FAR, storage);
        assertThat(leaf().marker()).isEqualTo(7);
        assertThat(leaf().keyHash().orElseThrow()).isEqualTo(hash.toBytes());
    }

    @Test
    void compactingKeepsTheZerosThatHideAParent() throws DiskException {
        byte[] base = new byte[3 * BLOCK];
        base[BLOCK] = 1;
        base[3 * BLOCK - 1] = 1;
        childOf(base, base.length);
        write(0, 2 * BLOCK + 512, 0);
        Specimen before = new Specimen(storage);
        Compaction.run(leaf(), storage, Progress.UNSEEN);
        assertThat(leaf().layout().orElseThrow().table().allocatedBlocks()).containsExactly(1);
        assertThat(storage.medium("/leaf").content().size()).isEqualTo(3 * BLOCK + 512);
        before.check(storage);
    }

    @Test
    void zerosOfCiphertextAreNeitherDroppedNorMadeUp() throws DiskException {
        Images.dynamic(storage, "/leaf", 2 * BLOCK, BLOCK);
        write(512, 512, 0);
        leaf().file()
                .writeNow(
                        leaf().layout().orElseThrow().header().tableEnd() + Batmap.KEY_HASH,
                        KeyHash.ofKey(new byte[32]).toBytes());
        Compaction.run(leaf(), storage, Progress.UNSEEN);
        assertThat(leaf().allocatedBlocks()).isOne();
        assertRefused(() -> Filling.fill(leaf(), storage, Progress.UNSEEN), Errno.ENOKEY, "encrypted");

        Conversion.flatten(LEAF, Path.of("/flat"), storage, Progress.UNSEEN);
        VhdFile flat = Images.inspect(storage, "/flat");
        assertThat(flat.keyHash().orElseThrow()).isEqualTo(leaf().keyHash().orElseThrow());
        assertThat(Fields.read(flat.file(), flat.layout().orElseThrow().table().bitmapPosition(0), 2))
                .containsExactly(0x40, 0);
    }

    @Test
    void aDamagedOrForeignJournalChangesNothing() throws DiskException {
        Images.dynamic(storage, "/leaf", 2 * BLOCK, BLOCK);
        write(0, BLOCK, 1);
        resizeUntil(Milestone.RESIZE_END);
        Medium journal = storage.medium("/journal");
        long last = journal.content().size() - 1;
        journal.write(last, new byte[] {2});
        assertRefused(this::revert, Errno.EINVAL, "wrong checksum");
        journal.resize(last);
        assertRefused(this::revert, Errno.EINVAL, "cut short");
        journal.write(last, new byte[] {1});
        Images.dynamic(storage, "/leaf", 2 * BLOCK, BLOCK);
        assertRefused(this::revert, Errno.EINVAL, "it is for the image");
    }

    @ParameterizedTest
    @EnumSource(names = {"RESIZE_BEGIN", "RESIZE_END"})
    void anOldJournalDoesNotUndoLaterWrites(Milestone stop) throws DiskException {
        Images.dynamic(storage, "/leaf", 2 * BLOCK, BLOCK);
        write(0, BLOCK, 1);
        resizeUntil(stop);
        SparseBytes content = storage.medium("/journal").content();
        byte[] journal = content.read(0, (int) content.size());
        revert();
        write(BLOCK, BLOCK, 1);
        storage.create(JOURNAL, file -> file.writeNow(0, journal));
        if (stop == Milestone.RESIZE_BEGIN) {
            revert();
        } else {
            assertRefused(this::revert, Errno.EINVAL, "has been used since");
        }
        assertThat(Specimen.read(storage)).containsOnly(1);
    }

    @Test
    void repairCorrectsABatmapAndAZeroUuid() throws DiskException {
        Images.dynamic(storage, "/leaf", 2 * BLOCK, BLOCK);
        write(0, BLOCK, 1);
        leaf().file()
                .writeNow(leaf().layout().orElseThrow().batmap().orElseThrow().mapPosition(), new byte[] {-1});
        Footers.replace(leaf().file(), leaf().footer().withUniqueId(DynamicHeader.NO_ID));
        assertThatThrownBy(() -> Check.require(storage, LEAF)).isInstanceOf(DiskException.class);
        Repair repair = Repair.plan(leaf());
        assertThat(repair.lost()).isEmpty();
        repair.carryOut();
        Check.require(storage, LEAF);
    }

    @Test
    void repairLosesOnlyTheSectorsThatWereWrittenAndAreCutOff() throws DiskException {
        Images.dynamic(storage, "/leaf", 4 * BLOCK, BLOCK);
        write(3 * BLOCK, 1024, 1);
        write(4 * BLOCK - 512, 512, 1);
        write(0, 512, 1);
        storage.medium("/leaf").resize(BLOCK + 700);
        assertThat(Repair.plan(leaf()).lost())
                .containsExactly(
                        new Repair.Range(0, BLOCK),
                        new Repair.Range(3 * BLOCK + 512, 512),
                        new Repair.Range(4 * BLOCK - 512, 512));
    }
}
