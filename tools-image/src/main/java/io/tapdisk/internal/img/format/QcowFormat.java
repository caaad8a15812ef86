package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.qcow.edit.Check;
import io.tapdisk.internal.qcow.edit.Growth;
import io.tapdisk.internal.qcow.edit.Repair;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.BitmapDirectory;
import io.tapdisk.internal.qcow.format.InternalSnapshot;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.util.Progress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;

/** What all versions of qcow share. They differ in how a new image is made. */
abstract class QcowFormat implements Format {
    @Override
    public String type() {
        return name();
    }

    @Override
    public List<String> extensions() {
        return List.of(".qcow", ".qcow2", ".qc2");
    }

    QcowFile read(ImageFile file) throws DiskException {
        return QcowFile.read(file);
    }

    static Optional<Backing> backingOf(Recipe recipe) throws DiskException {
        return recipe.backing().isPresent()
                ? Optional.of(Backing.of(
                        recipe.backing().get().name(),
                        recipe.backing().get().format().type()))
                : Optional.empty();
    }

    @Override
    public Facts describe(ImageFile file) throws DiskException {
        QcowFile qcow = read(file);
        Qcow2File later = qcow instanceof Qcow2File version2 ? version2 : null;
        return new Facts(
                later == null ? "qcow" : "qcow2",
                qcow.size(),
                OptionalLong.of(qcow.layout().clusterBytes()),
                qcow.backing().map(Backing::shownName),
                qcow.backing().flatMap(Backing::format),
                later != null && later.isDirty(),
                false,
                later == null
                        ? List.of()
                        : later.readSnapshots().stream()
                                .map(QcowFormat::describe)
                                .toList(),
                later == null ? Map.of() : specifics(later));
    }

    private static Facts.InternalSnapshot describe(InternalSnapshot snapshot) {
        return new Facts.InternalSnapshot(
                snapshot.id(),
                snapshot.name(),
                snapshot.date(),
                snapshot.vmStateBytes(),
                Duration.ofNanos(snapshot.vmClockNanos()),
                snapshot.icount() == -1 ? OptionalLong.empty() : OptionalLong.of(snapshot.icount()));
    }

    private static Map<String, Object> specifics(Qcow2File qcow) throws DiskException {
        boolean hasFeatures = qcow.layout().version() > 2;
        Map<String, Object> data = new LinkedHashMap<>();
        data.put("compat", hasFeatures ? "1.1" : "0.10");
        data.put("compression-type", qcow.compression().name().toLowerCase(Locale.ROOT));
        if (hasFeatures) {
            data.put("lazy-refcounts", qcow.hasLazyRefcounts());
        }
        qcow.readBitmaps()
                .ifPresent(bitmaps -> data.put(
                        "bitmaps",
                        bitmaps.entries().stream().map(QcowFormat::members).toList()));
        data.put("refcount-bits", 1 << qcow.refcountOrder());
        if (hasFeatures) {
            data.put("corrupt", qcow.isMarkedCorrupt());
            data.put("extended-l2", qcow.layout().hasBitmaps());
        }
        return data;
    }

    private static Map<String, Object> members(BitmapDirectory.Entry bitmap) {
        List<String> flags = new ArrayList<>();
        if (bitmap.isInUse()) {
            flags.add("in-use");
        }
        if (bitmap.isAuto()) {
            flags.add("auto");
        }
        Map<String, Object> members = new LinkedHashMap<>();
        members.put("flags", flags);
        members.put("name", bitmap.name());
        members.put("granularity", bitmap.granularity());
        return members;
    }

    @Override
    public Optional<ImageName> parentOf(ImageFile file, Storage storage) throws DiskException {
        QcowFile qcow = read(file);
        return qcow.backing().isPresent()
                ? Optional.of(qcow.backing().get().resolve(file.path(), qcow.size(), storage))
                : Optional.empty();
    }

    @Override
    public Optional<Verdict> check(ImageFile file, Storage storage, Verdict.Mending mending, Progress progress)
            throws DiskException {
        read(file);
        Check before = Check.of(file);
        Optional<String> refusal = mend(file, mending);
        Check after = mending == Verdict.Mending.NOTHING ? before : Check.of(file);
        List<String> problems = new ArrayList<>();
        after.errors().messages().forEach(error -> problems.add("ERROR " + error));
        after.leaks().messages().forEach(leak -> problems.add("Leaked " + leak));
        refusal.ifPresent(problems::add);
        return Optional.of(new Verdict(
                problems,
                after.errors().count(),
                after.leaks().count(),
                Math.max(0, before.errors().count() - after.errors().count()),
                Math.max(0, before.leaks().count() - after.leaks().count()),
                Optional.of(new Verdict.Clusters(
                        after.totalClusters(),
                        after.allocatedClusters(),
                        after.fragmentedClusters(),
                        after.compressedClusters(),
                        after.endOfImage()))));
    }

    /** Returns why the damage is beyond repair, if it is. */
    private static Optional<String> mend(ImageFile file, Verdict.Mending mending) throws DiskException {
        try {
            switch (mending) {
                case NOTHING -> {}
                case LEAKS -> Repair.leaks(file);
                case ALL -> Repair.all(file);
            }
            return Optional.empty();
        } catch (DiskException e) {
            if (e.errno() == Errno.EINVAL) {
                return Optional.of(e.getMessage());
            }
            throw e;
        }
    }

    @Override
    public void shrink(ImageFile file, long size) throws DiskException {
        Growth.shrink(file, size, LinuxStorage.blocking());
    }
}
