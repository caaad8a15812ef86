package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.image.EncryptingDriver;
import io.tapdisk.internal.image.ImageMaker;
import io.tapdisk.internal.image.SlowToClose;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;

/** An open image that a disk is to be mirrored to. One that had to be made is a draft, under another name, until it is whole. */
public final class MirrorTarget {
    /**
     * Where a target is opened.
     *
     * @param blocking runs what may wait on the target's storage, which the disk's thread must not
     * @param inCharge set once the disk runs on the target
     */
    public record Site(Environment environment, Executor blocking, AtomicBoolean inCharge) {
        /** For a disk that has no thread of its own. */
        public static Site of(Disk disk) {
            return new Site(disk.environment(), Runnable::run, new AtomicBoolean());
        }
    }

    private final ImageName name;
    private final Site site;
    private final Chain chain;
    private final boolean isNew;
    private final Optional<Draft> draft;

    private boolean isClosed;

    private record Draft(ImageMaker maker, String location) {}

    private MirrorTarget(ImageName name, Site site, Chain chain, boolean isNew, Optional<Draft> draft) {
        this.name = name;
        this.site = site;
        this.chain = chain;
        this.isNew = isNew;
        this.draft = draft;
    }

    /** Blocks, and changes nothing in the image. */
    public static MirrorTarget open(ImageName name, long size, Site site) throws DiskException {
        return new MirrorTarget(name, site, openChain(name, size, site), false, Optional.empty());
    }

    /** Blocks. The disk is running, and nothing else may change its chain meanwhile. */
    public static MirrorTarget openOrMake(Disk disk, ImageName name, Site site) throws DiskException {
        if (disk.state() != Disk.State.RUNNING) {
            throw disk.wrongState("mirror");
        }
        requireOutsideChain(disk, name);
        disk.leftovers().requireNoneOf(name);
        Drivers drivers = site.environment().drivers();
        Driver driver = drivers.find(name);
        if (!(driver instanceof EncryptingDriver)
                && drivers.find(disk.name()) instanceof EncryptingDriver source
                && source.encrypts(disk.path().chain().image(0))) {
            throw new DiskException(
                    Errno.ENOKEY, name + ": cannot be encrypted, so the copy would hold the disk's data in the clear");
        }
        if (driver instanceof ImageMaker maker
                && !maker.exists(name.location(), site.environment().storage())) {
            return make(disk, name, maker, site);
        }
        return open(name, disk.size(), site);
    }

    private static void requireOutsideChain(Disk disk, ImageName name) throws DiskException {
        Optional<String> identity = FileStatus.identityOf(Path.of(name.location()));
        for (int depth = 0; depth < disk.layers().size(); depth++) {
            if (disk.layers().get(depth).name().equals(name)
                    || disk.path()
                            .chain()
                            .layer(depth)
                            .identities()
                            .anyMatch(open -> identity.equals(Optional.of(open)))) {
                throw new DiskException(
                        Errno.EINVAL,
                        name + (depth == 0 ? ": is what the disk runs on" : ": is an ancestor of the disk")
                                + ", so it cannot be the target");
            }
        }
    }

    private static MirrorTarget make(Disk disk, ImageName name, ImageMaker maker, Site site) throws DiskException {
        Optional<Draft> draft = maker.draftOf(name.location()).map(location -> new Draft(maker, location));
        ImageName made = new ImageName(name.type(), draft.map(Draft::location).orElse(name.location()));
        FileStorage storage = site.environment().storage();
        Layer leaf = disk.path().chain().layer(0);
        // The guest's data must be no easier to read than before.
        maker.create(
                made.location(),
                disk.size(),
                storage instanceof LinuxStorage real
                                && leaf.identities().findAny().isPresent()
                        ? real.modelledOn(leaf.file().path())
                        : storage);
        try {
            return new MirrorTarget(name, site, openChain(made, disk.size(), site), true, draft);
        } catch (DiskException e) {
            remove(draft, storage);
            throw e;
        }
    }

    private static Chain openChain(ImageName name, long size, Site site) throws DiskException {
        Chain chain = Chain.open(name, Access.WRITE, site.environment());
        long found = chain.size();
        if (found != size) {
            chain.close();
            throw new DiskException(Errno.EMEDIUMTYPE, name + ": has " + found + " bytes, but the disk has " + size);
        }
        return chain;
    }

    private static void remove(Optional<Draft> draft, FileStorage storage) {
        try {
            if (draft.isPresent()) {
                draft.get().maker().remove(draft.get().location(), storage);
            }
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
    }

    ImageName name() {
        return name;
    }

    Chain chain() {
        return chain;
    }

    boolean isNew() {
        return isNew;
    }

    boolean isDraft() {
        return draft.isPresent() && !chain.name().equals(name);
    }

    void putInCharge() {
        site.inCharge().set(true);
    }

    /** Gives a draft its name. All of the copy must be durable. */
    CompletableFuture<Void> publish() {
        return draft.map(whole -> aside(() -> whole.maker()
                                .rename(
                                        whole.location(),
                                        name.location(),
                                        site.environment().storage()))
                        .thenRun(() -> chain.layer(0).rename(name)))
                .orElseGet(Steps::done);
    }

    /** Closes the image, which has nothing in flight, and removes it if it is a draft. It does not fail. */
    CompletableFuture<Void> close(boolean isFlushed) {
        if (isClosed) {
            return Steps.done();
        }
        isClosed = true;
        EventLoop loop = site.environment().loop();
        return (isFlushed ? Steps.done() : DataPath.toPart(chain, loop).flush())
                .exceptionally(_ -> null)
                .thenCompose(_ -> chain.image(0) instanceof SlowToClose slow ? aside(slow::hangUp) : Steps.done())
                .thenCompose(_ -> {
                    boolean unfinished = isDraft();
                    try {
                        chain.close();
                    } catch (DiskException e) {
                        Log.warn(e.getMessage());
                    }
                    return unfinished
                            ? aside(() -> remove(draft, site.environment().storage()))
                            : Steps.done();
                });
    }

    /** What follows runs on the disk's thread again. */
    private CompletableFuture<Void> aside(Steps.Action action) {
        return Steps.on(site.blocking(), () -> {
                    action.run();
                    return this;
                })
                .thenRun(() -> {})
                .whenCompleteAsync((_, _) -> {}, site.environment().loop());
    }
}
