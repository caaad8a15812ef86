package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Follower;
import io.tapdisk.internal.disk.MirrorTarget;
import io.tapdisk.internal.disk.Move;
import io.tapdisk.internal.disk.Secondary;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.image.ImageMaker;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a mirror refuses, and how it ends. */
class MoveTest {
    private static final int BYTES = Subjects.BYTES;
    private static final ImageName LEAF = new ImageName("qcow2", "/leaf");
    private static final ImageName TARGET = new ImageName("qcow2", "/target");
    private static final String DRAFT = "/target" + ImageMaker.DRAFT_SUFFIX;
    private static final Move.Terms CAREFUL = new Move.Terms(Mirroring.TERMS.pace(), false, Duration.ofSeconds(30));

    private final SimulatedStorage storage = new SimulatedStorage(1, 512);
    private ImageName base;
    private DiskClient client;

    @BeforeEach
    void openAChain() throws DiskException {
        base = Images.raw(storage, "/base", Subject.SECTORS);
        make(LEAF, Optional.of(base));
        client = Images.open(storage, LEAF);
        client.write(1000, DiskClient.filled(5000, 7));
    }

    private void make(ImageName image, Optional<ImageName> parent) throws DiskException {
        storage.create(Path.of(image.location()), Images.plain(BYTES, parent, 3, 4096));
    }

    private Move start(ImageName target, Move.Terms terms) throws DiskException {
        return Move.start(
                client.disk(),
                MirrorTarget.openOrMake(client.disk(), target, MirrorTarget.Site.of(client.disk())),
                terms);
    }

    private Move inStep(ImageName target) throws DiskException {
        Move move = start(target, CAREFUL);
        client.await(move.inStep());
        return move;
    }

    private void resumeWithSecondary(boolean standby) throws DiskException {
        client.pause();
        client.await(Secondary.resume(
                client.disk(), LEAF, MirrorTarget.open(TARGET, BYTES, MirrorTarget.Site.of(client.disk())), standby));
    }

    private void reopenWith(HeapDriver target) throws DiskException {
        client.close();
        client = DiskClient.simulated(
                storage, LEAF.toString(), false, target, new QcowDriver.Version2(), new AioDriver());
    }

    private void writeUntilHeld() {
        if (client.disk().state() == Disk.State.RUNNING) {
            client.start(DiskClient.writing(0, DiskClient.filled(512, 9)).whenDone(this::writeUntilHeld));
        }
    }

    private void fillLeafOnce() {
        AtomicBoolean struck = new AtomicBoolean();
        storage.beforeEachOperation(
                operation -> operation.kind().writesData() && !struck.getAndSet(true) ? Errno.ENOSPC : 0);
        client.write(2048, DiskClient.filled(512, 9));
    }

    @Test
    void aWrongTargetIsRefusedUnchanged() throws DiskException {
        storage.add("/used", Medium.usedVolume(BYTES));
        storage.add("/large", Medium.usedVolume(BYTES + 4096));
        storage.create(Path.of("/last"), file -> {
            file.allocateNow(0, BYTES);
            file.writeNow(BYTES - 1, new byte[] {1});
        });
        make(TARGET, Optional.of(base));
        Map.of(
                        "qcow2:/leaf",
                        "is what the disk runs on",
                        "aio:/base",
                        "is an ancestor",
                        "aio:/used",
                        "holds data",
                        "aio:/last",
                        "holds data",
                        "aio:/large",
                        "but the disk has",
                        "qcow2:/target",
                        "is a child")
                .forEach((name, cause) -> {
                    Medium medium = storage.medium(name.substring(name.indexOf('/')));
                    long changes = medium.changes();
                    assertThatThrownBy(() -> inStep(ImageName.parse(name))).hasMessageContaining(cause);
                    assertThat(medium.changes()).as(name).isEqualTo(changes);
                });
        storage.create(Path.of("/zeros"), file -> file.writeNow(0, new byte[BYTES]));
        inStep(new ImageName("aio", "/zeros"));
        assertThat(storage.medium("/zeros").content().read(0, BYTES)).isEqualTo(client.readAll());
    }

    @Test
    void aTargetThatLeadsBackToTheDiskGetsNoWrite() throws DiskException {
        HeapDriver export = new HeapDriver(BYTES) {
            @Override
            public void read(Request request) {
                client.start(
                        DiskClient.reading(request.offset(), request.length()).whenDone(request::complete));
            }
        };
        reopenWith(export);
        assertThatThrownBy(() -> client.await(
                        start(new ImageName("heap", "itself"), Mirroring.TERMS).inStep()))
                .hasMessageContaining("leads back to this disk");
        assertThat(export.log).noneMatch(request -> request.startsWith("WRITE"));
    }

    @Test
    void anEncryptedDiskMovesOnlyToAnEncryptedImage() throws DiskException {
        VhdDriver keyed = (VhdDriver) new VhdDriver().withKey(DiskKey.of(DiskClient.filled(32, 5)));
        keyed.create("/secret", BYTES, storage);
        client = DiskClient.simulated(storage, "vhd:/secret", false, keyed, new QcowDriver.Version2());
        client.write(0, DiskClient.filled(512, 3));
        assertThatThrownBy(() -> inStep(TARGET)).hasMessageContaining("in the clear");
        assertThat(storage.medium(DRAFT)).isNull();
        ImageName copy = new ImageName("vhd", "/copy");
        client.await(inStep(copy).pivot(true));
        assertThat(client.read(0, 512)).isEqualTo(DiskClient.filled(512, 3));
        client.close();
        assertThatThrownBy(() -> Images.read(storage, copy)).hasMessageContaining("is encrypted");
    }

    @Test
    void aPauseCancelsACopyAndRemovesIt() throws DiskException {
        Move move = start(TARGET, new Move.Terms(CAREFUL.pace().limitedTo(4096), false, CAREFUL.timeout()));
        client.disk().loop().runUntil(() -> move.status().copiedBytes() > 0);
        assertThat(storage.medium(DRAFT)).isNotNull();
        assertThat(storage.medium("/target")).isNull();
        client.pause();
        assertThatThrownBy(() -> client.await(move.inStep())).hasMessageContaining("cancelled");
        assertThat(storage.medium(DRAFT)).isNull();
        assertThat(storage.medium("/target")).isNull();
    }

    @Test
    void aMirrorThatIsStoppedIsADurableCopyOfThatMoment() throws DiskException {
        Move move = inStep(TARGET);
        client.write(9001, DiskClient.filled(300, 8));
        client.run(DiskClient.asking(Request.Kind.DISCARD, 0, BYTES));
        byte[] then = client.readAll();
        client.await(move.stop());
        client.write(0, DiskClient.filled(512, 9));
        assertThat(Images.read(storage.afterPowerCut(new Random(1)), TARGET)).isEqualTo(then);
        assertThatThrownBy(() -> client.await(move.pivot(true))).hasMessageContaining("has ended");
    }

    @Test
    void aTargetThatWasDeletedIsNotPivotedTo() throws DiskException {
        Move move = inStep(TARGET);
        storage.remove(Path.of("/target"));
        assertThatThrownBy(() -> client.await(move.pivot(true))).hasMessageContaining("No such file");
        assertThat(move.phase()).isEqualTo(Follower.Phase.FAILED);
        assertThat(client.disk().name()).isEqualTo(LEAF);
    }

    @Test
    void aNoteThatCannotBeWrittenLeavesTheMirrorInStep() throws DiskException {
        Move move = inStep(TARGET);
        assertThat(client.flush()).isZero();
        storage.beforeEachOperation(operation -> operation.kind().writesData() ? Errno.ENOSPC : 0);
        assertThatThrownBy(() -> client.await(move.pivot(true))).hasMessageContaining("still in step");
        client.await(move.pivot(false));
        assertThat(client.disk().name()).isEqualTo(TARGET);
    }

    @Test
    void aDiskThatMovesBackTakesItsOldNoteAway() throws DiskException {
        client.await(inStep(TARGET).pivot(true));
        client.run(DiskClient.asking(Request.Kind.WRITE_ZEROES, 0, BYTES));
        Move back = start(LEAF, Mirroring.TERMS);
        client.await(back.inStep());
        assertThat(storage.medium("/leaf.tapdisk-moved")).isNotNull();
        client.await(back.pivot(true));
        assertThat(storage.medium("/leaf.tapdisk-moved")).isNull();
        assertThat(client.readAll()).isEqualTo(new byte[BYTES]);
    }

    @Test
    void aReadOnlyDiskMovesToo() throws DiskException {
        byte[] content = client.readAll();
        client.close();
        client = Images.openReadOnly(storage, LEAF);
        client.await(inStep(TARGET).pivot(true));
        assertThat(client.readAll()).isEqualTo(content);
        assertThat(storage.medium("/leaf.tapdisk-moved")).isNull();
        client.close();
    }

    @Test
    void aSecondaryGetsOnlyNewWritesAndAllOfThemByThePause() throws DiskException {
        make(TARGET, Optional.empty());
        resumeWithSecondary(false);
        client.start(DiskClient.writing(0, DiskClient.filled(512, 9)));
        client.pause();
        assertThat(Images.read(storage, TARGET)).isEqualTo(Arrays.copyOf(DiskClient.filled(512, 9), BYTES));
        assertThatThrownBy(() -> resumeWithSecondary(true)).hasMessageContaining("holds data");
        assertThat(client.disk().state()).isEqualTo(Disk.State.PAUSED);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFullLeafFailsOverAndIsNotTakenForTheDiskAgain(boolean standby) throws DiskException {
        make(TARGET, Optional.of(base));
        byte[] expected = client.readAll();
        Arrays.fill(expected, 2048, 2560, (byte) 9);
        resumeWithSecondary(standby);
        fillLeafOnce();
        assertThat(client.disk().name()).isEqualTo(TARGET);
        assertThat(client.readAll()).isEqualTo(expected);
        assertThat(client.disk().follower().orElseThrow().status().copiedBytes())
                .as("only the leaf is copied")
                .isEqualTo(8192);
        assertThatThrownBy(() -> resumeWithSecondary(standby)).hasMessageContaining("has failed over to it");
    }

    @Test
    void aStandbyThatIsAChildOfTheLeafNeedsNoCopy() throws DiskException {
        make(TARGET, Optional.of(LEAF));
        resumeWithSecondary(true);
        fillLeafOnce();
        assertThat(client.disk().layers()).hasSize(3);
        assertThat(client.read(2047, 2)).containsExactly(7, 9);
    }

    @Test
    void anEmptyCacheShowsWhatItsSecondaryHolds() throws DiskException {
        byte[] content = client.readAll();
        client.pause();
        storage.moveOver(Path.of("/leaf"), Path.of("/target"));
        make(LEAF, Optional.of(base));
        resumeWithSecondary(false);
        assertThat(client.readAll()).isEqualTo(content);
    }

    @Test
    void aTargetHasFlushedEveryAnsweredWriteWhenTheDiskSwitches() throws DiskException {
        AtomicBoolean unflushed = new AtomicBoolean();
        reopenWith(new HeapDriver(BYTES) {
            @Override
            public void write(Request request) {
                unflushed.set(true);
                super.write(request);
            }

            @Override
            public void flush(Request request) {
                unflushed.set(false);
                super.flush(request);
            }
        });
        Move move = inStep(new ImageName("heap", "target"));
        writeUntilHeld();
        client.await(move.pivot(true));
        assertThat(unflushed).isFalse();
    }

    @Test
    void aServerThatMayStillCarryOutOldWritesIsNotMirroredToAgain() throws DiskException {
        List<Runnable> late = new ArrayList<>();
        AtomicBoolean hangs = new AtomicBoolean();
        reopenWith(new HeapDriver(BYTES) {
            @Override
            public String type() {
                return "nbd";
            }

            @Override
            public void write(Request request) {
                if (hangs.getAndSet(false)) {
                    late.add(() -> super.write(request));
                } else {
                    super.write(request);
                }
            }
        });
        Move first = inStep(new ImageName("nbd", "server"));
        hangs.set(true);
        client.write(0, DiskClient.filled(512, 1));
        client.await(first.ended());
        client.write(0, DiskClient.filled(512, 2));
        assertThatThrownBy(() -> start(new ImageName("nbd", "alias"), Mirroring.TERMS))
                .hasMessageContaining("nbd:server may still");

        late.forEach(Runnable::run);
        client.idle(Duration.ofSeconds(1));
        Move second = start(new ImageName("nbd", "server"), Mirroring.TERMS);
        client.await(second.inStep());
        client.await(second.pivot(true));
        assertThat(client.read(0, 512)).isEqualTo(DiskClient.filled(512, 2));
    }

    @Test
    void zerosThatASecondaryMissedAsTheLeafFilledUpAreCopied() throws DiskException {
        make(TARGET, Optional.empty());
        storage.create(Path.of("/target.tapdisk-took-over"), _ -> {});
        resumeWithSecondary(false);
        client.write(16384, DiskClient.filled(8192, 5));
        AtomicBoolean struck = new AtomicBoolean();
        storage.beforeEachOperation(
                operation -> operation.kind().writesData() && !struck.getAndSet(true) ? Errno.ENOSPC : 0);
        client.start(DiskClient.writing(16384, DiskClient.filled(512, 6)));
        client.write(16384, new byte[8192]);
        client.flush();
        assertThat(client.disk().name()).isEqualTo(TARGET);
        assertThat(client.read(20480, 4096)).isEqualTo(new byte[4096]);
    }

    @Test
    void aLinkUnderTheNameOfADraftOrANoteIsNotWrittenThrough(@TempDir Path folder) throws IOException {
        Path other = Files.writeString(folder.resolve("other"), "precious");
        Files.write(folder.resolve("leaf"), new byte[BYTES]);
        ImageName target = new ImageName("aio", folder + "/target");
        try (DiskClient real = DiskClient.real("aio:" + folder + "/leaf", false, new AioDriver())) {
            client = real;
            Path draft = Files.createSymbolicLink(folder.resolve("target" + ImageMaker.DRAFT_SUFFIX), other);
            assertThatThrownBy(() -> inStep(target)).hasMessageContaining("is a link");
            Files.delete(draft);
            Move move = inStep(target);
            Files.createSymbolicLink(folder.resolve("leaf.tapdisk-moved"), other);
            assertThatThrownBy(() -> client.await(move.pivot(true))).hasMessageContaining("is a link");
        }
        assertThat(other).hasContent("precious");
    }
}
