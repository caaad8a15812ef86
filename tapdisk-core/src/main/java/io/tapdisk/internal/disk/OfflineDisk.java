package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Progress;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** A disk without clients, on the thread of the command that has opened it. Each method turns the loop until it is done. */
public final class OfflineDisk implements AutoCloseable {
    private final Disk disk;

    private OfflineDisk(Disk disk) {
        this.disk = disk;
    }

    public static OfflineDisk open(ImageName name, boolean readOnly, Environment environment) throws DiskException {
        return new OfflineDisk(Disk.open(name, readOnly, environment));
    }

    /** Opens the image in a file that {@link Storage#create} has yet to give its name. The file is left open. */
    public static OfflineDisk inNewFile(String type, ImageFile file, Environment environment) throws DiskException {
        ImageName name = new ImageName(type, file.path().toString());
        Driver lent = new LentFile(environment.drivers().find(name), file);
        return open(
                name,
                false,
                new Environment(
                        environment.loop(),
                        environment.storage(),
                        environment.drivers().with(lent),
                        environment.keeper(),
                        environment.confinement()));
    }

    public Disk disk() {
        return disk;
    }

    public long size() {
        return disk.size();
    }

    /** Returns the images, leaf first. */
    public List<ImageName> layers() {
        return disk.layers().stream().map(LayerActivity::name).toList();
    }

    /** Returns true if any layer has the file open. */
    public boolean uses(Path file) {
        return FileStatus.identityOf(file).filter(disk.identities()::contains).isPresent();
    }

    /** See {@link Copy}. */
    public void copyFrom(
            OfflineDisk source, Copy.Onto onto, Sparseness sparseness, long bytesPerSecond, Progress progress)
            throws DiskException {
        Copy copy = new Copy(source.disk, disk, onto, sparseness, bytesPerSecond);
        while (!copy.result().isDone()) {
            disk.loop().turn();
            progress.reached(copy.position(), source.size());
        }
        Steps.await(copy.result());
    }

    /** See {@link Disk#grow}. */
    public void grow(long size) throws DiskException {
        await(disk.grow(size, () -> {}));
    }

    /** Changes the leaf's file while its image is closed and its lock is kept. The disk is then fit only for closing. */
    public void edit(Storage.Content change) throws DiskException {
        await(disk.flushLayer(0));
        disk.path().chain().layer(0).edit((_, file) -> change.writeTo(file));
    }

    /** Flushes too. */
    @Override
    public void close() throws DiskException {
        await(disk.close());
    }

    private void await(CompletableFuture<?> work) throws DiskException {
        disk.loop().runUntil(work::isDone);
        Steps.await(work);
    }
}
