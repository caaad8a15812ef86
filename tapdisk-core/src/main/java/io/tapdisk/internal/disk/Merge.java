package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.align.OverlapGuard;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Merges a run of a disk's layers into the one below them, while the disk serves its clients. The base is only ever
 * given what the layers above it hide or hold, so the chain reads the same wherever the job stops.
 *
 * <p>Unchanging layers come first, and then leave the chain. A running leaf follows: each new change is repeated in the
 * base, so one pass is enough at any rate of writing. At each checkpoint the leaf drops what the base now has for good,
 * which is all the record that a later run needs. At the end it is empty, and the disk moves on to the base.
 *
 * <p>The job belongs to the disk's thread, except for the accessors.
 */
public final class Merge {

    private final Disk disk;
    private final Chain chain;
    private final MergePlan plan;
    private final Layer base;
    private final ImageName baseName;
    private final List<ImageName> merged;
    private final CompletableFuture<Merge> result = new CompletableFuture<>();

    private final long passBytes;
    private final Passes passes;
    private volatile long resumedAt;

    private int baseDepth;
    private long sizeOfBaseAtStart;

    private boolean hasMirrored;

    private Merge(Disk disk, MergePlan plan) {
        this.disk = disk;
        this.plan = plan;
        chain = disk.path().chain();

        baseDepth = plan.base();
        base = chain.layer(baseDepth);
        baseName = base.name();
        merged = chain.part(plan.top(), baseDepth).activities().stream()
                .map(LayerActivity::name)
                .toList();
        int count = plan.includesRunningLeaf(disk) && baseDepth > 1 ? 2 : 1;
        passBytes = chain.image(plan.top()).size();
        passes = new Passes(disk.loop().engine(), count, passBytes, plan.pace());
    }

    /** Nothing else may pause, close, resize or snapshot the disk until the job has ended. */
    public static Merge start(Disk disk, MergePlan plan) throws DiskException {
        plan.requirePossible(disk, disk.path().chain());
        Merge merge = new Merge(disk, plan);
        merge.takeBase();
        var _ = merge.run().handle((_, failure) -> {
            // From the loop, a broken invariant stops the process; a future would swallow it.
            disk.loop().defer(() -> merge.end(Optional.ofNullable(failure).map(Steps::causeOf)));
            return merge;
        });
        return merge;
    }

    private void takeBase() throws DiskException {
        try {
            base.file().admitWrites();
        } catch (DiskException e) {
            throw e.errno() != Errno.EBUSY
                    ? e
                    : new DiskException(
                            Errno.EBUSY,
                            baseName.location()
                                    + ": in use: another disk or program has it or one of its children open, and merging would change it for them");
        }
    }

    public CompletableFuture<Merge> result() {
        return result;
    }

    public ImageName base() {
        return baseName;
    }

    /** Returns the layers that go into the base, topmost first. */
    public List<ImageName> merged() {
        return merged;
    }

    /** Returns the offset from which the work of an earlier run was taken up, or zero. */
    public long resumedAt() {
        return resumedAt;
    }

    public JobStatus status() {
        return passes.status();
    }

    /** Takes bytes a second, or zero for no limit. */
    public void limitRate(long limit) {
        passes.limitRate(limit);
    }

    /** Has the job end with {@code ECANCELED} after a last checkpoint, unless it is done by then. */
    public void cancel() {
        passes.cancel(new DiskException(Errno.ECANCELED, baseName.location() + ": the merge was cancelled"));
    }

    private CompletableFuture<Void> run() {
        boolean withLeaf = plan.includesRunningLeaf(disk);
        int firstUnchanging = withLeaf ? 1 : plan.top();
        return quietly(this::prepareBase)
                .thenCompose(_ -> firstUnchanging < baseDepth ? mergeUnchanging(firstUnchanging) : Steps.done())
                .thenCompose(_ -> withLeaf ? mergeLeaf() : Steps.done());
    }

    /** Runs an action with no command in flight, and with the leaf and the base durable. */
    private CompletableFuture<Void> quietly(Steps.Action action) {
        // Flushing first, while clients go on, leaves less for them to wait for.
        return flushBoth()
                .thenCompose(_ -> disk.whileDrained(
                        "merge",
                        () -> flushBoth()
                                .thenCompose(_ -> Steps.attempt(() -> {
                                    chain.requireNamesIntact();
                                    action.run();
                                }))));
    }

    private CompletableFuture<Void> flushBoth() {
        return CompletableFuture.allOf(disk.flushLayer(0), disk.flushLayer(baseDepth));
    }

    private void prepareBase() throws DiskException {
        Layer child = chain.layer(baseDepth - 1);
        if (child.guessesParentFormat()) {
            child.edit((editor, file) -> editor.recordParentFormat(file, child));
        }
        sizeOfBaseAtStart = base.image().size();
        base.reopen(Access.WRITE, false);
        if (passBytes > sizeOfBaseAtStart) {
            base.edit((editor, file) -> editor.grow(file, passBytes, base));
        }
    }

    private DataPath pathToBase() {
        return DataPath.toPart(chain.part(baseDepth, chain.depth()), disk.loop());
    }

    private CompletableFuture<Void> mergeUnchanging(int top) {
        Chain sources = chain.part(top, baseDepth);
        // Past its own end the top hides the base from its child, so there the base must become zeros.
        long seenByChild = top == 0 ? 0 : Math.min(chain.image(top - 1).size(), sizeOfBaseAtStart);
        Route route = new Route(
                DataPath.toPart(sources, disk.loop()),
                pathToBase(),
                Math.max(sources.size(), seenByChild),
                sizeOfBaseAtStart);
        Copier pass = passes.begin(route, new OverlapGuard());
        Bookmark bookmark = new Bookmark(disk.environment().storage(), sources, base);
        return resume(route, pass, bookmark)
                .thenCompose(_ -> passes.copyAll(
                        pass,
                        bookmark.canBeKept(),
                        () -> disk.flushLayer(baseDepth).thenRun(() -> {
                            if (pass.witness() != Witness.NONE && pass.position() < pass.end()) {
                                bookmark.save(new Bookmark.Place(pass.position(), pass.witness()));
                            }
                        })))
                .thenCompose(_ -> plan.relinks() ? quietly(() -> bypass(top)) : Steps.done())
                .thenCompose(_ -> Steps.attempt(bookmark::erase))
                .thenRun(passes::end);
    }

    private CompletableFuture<Void> resume(Route route, Copier pass, Bookmark bookmark) {
        Optional<Bookmark.Place> place;
        try {
            place = bookmark.find().filter(found -> found.position() <= pass.end() && found.witness() < passBytes);
        } catch (DiskException e) {
            return CompletableFuture.failedFuture(e);
        }
        return place.map(found -> Witness.holds(route, found.witness()))
                .orElse(CompletableFuture.completedFuture(false))
                .thenCompose(trusted -> {
                    if (!trusted) {
                        return Steps.attempt(bookmark::erase);
                    }
                    resumedAt = place.orElseThrow().position();
                    pass.skipTo(resumedAt);
                    return Steps.done();
                });
    }

    private void bypass(int top) throws DiskException {
        Layer child = chain.layer(top - 1);
        child.edit((editor, file) -> editor.relink(file, baseName, child));
        chain.remove(top, baseDepth);
        baseDepth = top;
        disk.recordRunning(chain);
    }

    private CompletableFuture<Void> mergeLeaf() {
        DataPath target = pathToBase();
        Mirror mirror = new Mirror(target, () -> {});
        Copier pass = passes.begin(
                new Route(DataPath.toPart(chain.part(0, 1), disk.loop()), target, passBytes, passBytes),
                disk.path().guard());
        return quietly(() -> {
                    new Bookmark(disk.environment().storage(), chain.part(0, 0), base).erase();
                    disk.path().mirrorTo(mirror);
                    hasMirrored = true;
                })
                .thenCompose(_ -> passes.copyAll(
                        pass,
                        false,
                        () -> quietly(() -> {
                            Syscall.check(
                                    -mirror.failure(),
                                    baseName.location() + ": cannot follow a write to "
                                            + chain.name().location());
                            chain.layer(0).edit((editor, file) -> editor.dropBelow(file, pass.position()));
                            if (pass.position() == pass.end()) {
                                moveOnToBase();
                            }
                        })))
                .thenRun(passes::end);
    }

    /** The empty leaf stays true to its parent, so whoever still opens the disk by that name finds its content. */
    private void moveOnToBase() throws DiskException {
        base.reopen(Access.WRITE, true);
        disk.recordRunning(chain.part(1, chain.depth()));
        disk.path().mirrorTo(null);
        chain.remove(0, 1);
        baseDepth = 0;
    }

    /** Makes the base a read-only parent again, unless it is now the leaf. */
    private void end(Optional<DiskException> failure) {
        CompletableFuture<Void> released = baseDepth == 0
                ? Steps.done()
                : disk.whileDrained("merge", () -> {
                    disk.path().mirrorTo(null);
                    // What a failed flush loses is only what the layers above still have.
                    return disk.flushLayer(baseDepth)
                            .exceptionally(_ -> null)
                            .thenCompose(_ -> Steps.attempt(() -> base.reopen(Access.READ, false)));
                });
        var _ = released.whenComplete((_, later) -> disk.loop().defer(() -> {
            passes.end();
            failure.or(() -> Optional.ofNullable(later).map(Steps::causeOf))
                    .map(this::withWhatHasChanged)
                    .ifPresentOrElse(result::completeExceptionally, () -> result.complete(this));
        }));
    }

    private DiskException withWhatHasChanged(DiskException failure) {
        String message = failure.getMessage();
        if (status().copiedBytes() > 0 || hasMirrored) {
            message += "; the disk is intact, but " + baseName.location() + " has already changed for any other child";
        }
        List<ImageName> remaining =
                chain.activities().stream().map(LayerActivity::name).toList();
        List<String> gone = merged.stream()
                .filter(name -> !remaining.contains(name))
                .map(ImageName::location)
                .toList();
        return new DiskException(
                failure.errno(), gone.isEmpty() ? message : message + "; no longer needed: " + String.join(", ", gone));
    }

    /** Gives back the space of a leaf that has been emptied. It may take long, so it is not for the disk's thread. */
    public void trimOldLeaf() {
        if (plan.top() == 0 && baseDepth == 0) {
            Environment environment = disk.environment();
            try (ImageFile file =
                    environment.storage().open(Path.of(merged.getFirst().location()), Access.WRITE)) {
                ((ImageEditor.Provider) environment.drivers().find(merged.getFirst()))
                        .editor()
                        .trim(file);
            } catch (DiskException e) {
                Log.warn(e.getMessage());
            }
        }
    }
}
