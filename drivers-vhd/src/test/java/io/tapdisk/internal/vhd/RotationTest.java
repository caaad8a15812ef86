package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.disk.Rotation;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.vhd.format.NewVhd;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Snapshots in place, on real files. */
class RotationTest {
    private static final int BYTES = 2 << 20;

    @TempDir
    Path folder;

    private Path image;
    private Path frozen;
    private DiskThread thread;

    @BeforeEach
    void makeImage() throws IOException {
        folder = folder.toRealPath();
        image = folder.resolve("a");
        frozen = folder.resolve("a.snap1");
        LinuxStorage.blocking().create(image, NewVhd.fixed(BYTES));
    }

    private void open(String type, Path path, boolean readOnly) throws DiskException {
        thread = DiskThread.open(
                new ImageName(type, path.toString()), readOnly, new Drivers(List.of(new VhdDriver(), new AioDriver())));
    }

    @AfterEach
    void close() throws DiskException {
        thread.close();
    }

    private List<String> layers() {
        return thread.disk().layers().stream()
                .map(layer ->
                        folder.relativize(Path.of(layer.name().location())).toString())
                .toList();
    }

    private void assertRefused(Path name, String cause) {
        String[] files = folder.toFile().list();
        assertThatThrownBy(() -> thread.snapshotInPlace(image, name)).hasMessageContaining(cause);
        assertThat(folder.toFile().list()).containsExactlyInAnyOrder(files);
        assertThat(layers()).containsExactly("a");
    }

    @Test
    void theChainCanBeSnapshottedAgainAndMerged() throws DiskException {
        open("vhd", image, false);
        thread.snapshotInPlace(image, frozen);
        thread.snapshotInPlace(image, folder.resolve("a.snap2"));
        assertThat(layers()).containsExactly("a", "a.snap2", "a.snap1");

        Steps.await(thread.startMerge(new MergePlan(1, 2, true, Pace.FULL)).result());
        thread.close();
        open("vhd", image, false);
        assertThat(layers()).containsExactly("a", "a.snap1");
    }

    @Test
    void aSymbolicLinkGoesOnLeadingToTheDisk() throws IOException {
        Path link = Files.createSymbolicLink(folder.resolve("link"), image);
        open("vhd", link, false);
        thread.snapshotInPlace(image, frozen);

        assertThat(layers()).containsExactly("link", "a.snap1");
        assertThat(link.toRealPath()).isEqualTo(image);
    }

    @Test
    void anInterruptedAttemptsNameIsTakenUp() throws IOException {
        open("vhd", image, false);
        Files.createLink(frozen, image);
        thread.snapshotInPlace(image, frozen);

        assertThat(layers()).containsExactly("a", "a.snap1");
    }

    @Test
    void anAbandonedSnapshotLeavesTheLeafUnderItsOnlyName() throws IOException {
        open("vhd", image, false);
        Rotation.prepare(thread.disk(), image, frozen, name -> thread.call(disk -> disk.renameLeaf(name)))
                .abandon();

        assertThat(folder.toFile().list()).containsExactly("a");
        assertThat(FileStatus.identityOf(image)).isEqualTo(thread.disk().leafIdentity());
        assertThat(layers()).containsExactly("a");
    }

    @Test
    void theNameMustBeFreeAndBesideTheLeaf() throws IOException {
        open("vhd", image, false);
        assertRefused(Files.createFile(frozen), "File exists");
        assertRefused(Files.createSymbolicLink(folder.resolve("link"), image), "File exists");
        assertRefused(image, "must be another name");
        assertRefused(Files.createDirectory(folder.resolve("sub")).resolve("a"), "must be another name");
    }

    @Test
    void aReplacedLeafIsRefused() throws IOException {
        open("vhd", image, false);
        Files.copy(Files.move(image, folder.resolve("moved")), image);
        assertRefused(frozen, "is not the file that the disk is writing to");
    }

    @Test
    void aRawOrReadOnlyOrPausedDiskIsRefused() throws DiskException {
        open("aio", image, false);
        assertRefused(frozen, "type aio cannot have a parent");
        thread.close();
        open("vhd", image, true);
        assertRefused(frozen, "read-only");
        thread.pause();
        assertRefused(frozen, "paused");
    }
}
