package io.tapdisk.internal.qcow.edit;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.format.FileStep;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Layout2;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Refcounts;
import io.tapdisk.internal.qcow.format.Structure;
import org.agrona.collections.LongArrayList;

/** Makes a qcow2 file's reference counts agree with its tables. It never changes what the disk or a snapshot reads. */
public final class Repair {
    private final Qcow2File qcow;
    private final Census census;
    private final LongArrayList freed = new LongArrayList();

    private Repair(Qcow2File qcow) throws DiskException {
        this.qcow = qcow;
        // A killed writer's tables may not be durable, and no count may fall before they are.
        qcow.file().syncNow();
        census = Census.take(Structure.of(qcow));
        census.flaws.requireNone(qcow, "this cannot be repaired, but what is intact can be read");
        Marks.beforeChange(qcow, Marks.Stale.NONE);
    }

    /** Frees leaked clusters. If nothing else is wrong, that is {@link #all}. */
    public static void leaks(ImageFile file) throws DiskException {
        if (QcowFile.read(file) instanceof Qcow2File qcow) {
            if (Check.of(file).errors().isEmpty()) {
                all(file);
            } else {
                Repair repair = new Repair(qcow);
                repair.census.structure.refcountFlaws().requireNone(qcow, "only a repair of all errors can rebuild it");
                repair.lower(Refcounts.read(qcow));
                file.syncNow();
            }
        }
    }

    /** Corrects all counts and flags, and then clears the marks "dirty" and "corrupt". */
    public static void all(ImageFile file) throws DiskException {
        if (QcowFile.read(file) instanceof Qcow2File qcow) {
            new Repair(qcow).correctAll();
        }
    }

    /** As {@link #all}, for a caller that knows the leaks to be worthless: their space goes back to the host. */
    static void allAndPunch(ImageFile file) throws DiskException {
        Repair repair = new Repair(Qcow2File.read(file));
        repair.correctAll();
        FileStep.runNow(
                file, FileStep.punching(repair.freed, repair.qcow.layout().clusterBits()));
        Growth.trim(file);
    }

    private void correctAll() throws DiskException {
        Layout layout = qcow.layout();
        Refcounts sound = census.structure.refcountFlaws().isEmpty() ? Refcounts.read(qcow) : null;
        CopiedFlags.ofActive(census.structure)
                .visit((_, entry) ->
                        !layout.isCompressed(entry) && census.references.get(layout.firstCluster(entry)) == 1
                                ? entry | Layout2.COPIED
                                : entry & ~Layout2.COPIED);
        if (sound != null && census.references.used().allMatch(sound::covers)) {
            raise(sound);
            lower(sound);
        } else {
            rebuild();
        }
        if (qcow.isDirty() || qcow.isMarkedCorrupt()) {
            Marks.setIncompatible(qcow, Qcow2File.DIRTY | Qcow2File.CORRUPT, false);
        } else {
            qcow.file().syncNow();
        }
    }

    private void raise(Refcounts refcounts) throws DiskException {
        census.references.forEachUsed((cluster, references) -> {
            if (refcounts.get(cluster) < references) {
                refcounts.set(cluster, references);
            }
        });
    }

    private void lower(Refcounts refcounts) throws DiskException {
        refcounts.forEachUsed((cluster, count) -> {
            long references = census.references.get(cluster);
            if (count > references) {
                refcounts.set(cluster, references);
                if (references == 0
                        && cluster < qcow.file().size() >> qcow.layout().clusterBits()) {
                    freed.addLong(cluster);
                }
            }
        });
        refcounts.storeNow();
    }

    /** The new counts go after everything else, and one write of the header switches to them. */
    private void rebuild() throws DiskException {
        ImageFile file = qcow.file();
        Layout layout = qcow.layout();
        long end = layout.clustersFor(Math.max(census.end(), file.isBlockDevice() ? 0 : file.size()));
        census.forgetRefcountStructure();
        Refcounts refcounts =
                Refcounts.blank(file, layout.clusterBits(), qcow.refcountOrder(), end, census.references.used());
        raise(refcounts);
        refcounts.storeNow();
    }
}
